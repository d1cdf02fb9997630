// Released apps from npm. They are fetched when a suite first needs them, and kept under node_modules/.cache.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'

const CACHE = join(import.meta.dirname, '../../node_modules/.cache/wirepress-releases')

/**
 * @typedef {object} App
 * @property {string} name The package.
 * @property {string} folder Where in it the files for browsers are.
 * @property {string[]} versions The oldest first.
 * @property {string} [prefix] The URL path that the folder is served at.
 * @property {string[]} flags What its names need for small return visits.
 * @property {string} [page] The template of its page, from the folder, if its own server renders that.
 * @property {[RegExp, string][]} [fills] What that server puts into the template, and into scripts with the same marks.
 */

const REDIRECTS = ['--redirect-above', '4kb']

/** @type {App[]} */
export const APPS = [
  { name: 'swagger-ui-dist', folder: '.', versions: ['5.34.1', '5.35.0', '5.36.0'], flags: ['--unhashed'] },
  { name: 'homebridge-config-ui-x', folder: 'public', versions: ['4.62.0', '4.63.0', '4.64.0'], flags: REDIRECTS },
  { name: '@eslint/config-inspector', folder: 'dist/public', versions: ['3.4.0', '3.4.1', '3.5.0'], flags: REDIRECTS },
  {
    name: 'n8n-editor-ui',
    folder: 'dist',
    versions: ['2.40.2', '2.40.3', '2.41.0'],
    flags: REDIRECTS,
    page: 'index.html',
    fills: [[/\/\{\{BASE_PATH\}\}\//g, '/']],
  },
  {
    name: '@bull-board/ui',
    folder: 'dist/static',
    versions: ['9.10.0', '9.10.1', '9.10.2'],
    flags: REDIRECTS,
    prefix: '/static',
    page: '../index.ejs',
    fills: [
      [/<%= basePath %>/g, '/'],
      [/<%- uiConfig %>/g, '{}'],
      [/<%= \w+ %>/g, ''],
    ],
  },
  {
    name: '@directus/app',
    folder: 'dist',
    versions: ['17.1.0', '17.1.1', '18.0.0'],
    flags: [],
    prefix: '/admin',
    page: 'index.html',
    fills: [[/<base \/>/g, '<base href="/admin/" />']],
  },
]

/** All the apps, or those whose names hold one of the words in the variable APPS. */
export function chosenApps(apps = APPS) {
  const words = process.env.APPS?.split(',') ?? ['']
  return apps.filter(({ name }) => words.some((word) => name.includes(word)))
}

/** Gives the folder with the release's files for browsers. @param {App} app @param {string} [version] */
export function fetchRelease({ name, folder, versions }, version = versions.at(-1)) {
  const place = join(CACHE, `${name.replace('/', '+')}@${version}`)
  if (!existsSync(place)) {
    const partial = `${place}.partial`
    mkdirSync(partial, { recursive: true })
    const tarball = execFileSync('npm', ['pack', '--silent', `${name}@${version}`], { cwd: partial, encoding: 'utf8' })
    execFileSync('tar', ['xzf', tarball.trim(), '--strip-components=1'], { cwd: partial })
    rmSync(join(partial, tarball.trim()))
    renameSync(partial, place)
  }
  return join(place, folder)
}

/** The URL paths of the scripts and styles under `root`. @param {string} root */
export function scriptsAndStyles(root) {
  const names = readdirSync(root, { recursive: true, encoding: 'utf8' })
  return names.filter((name) => /\.(?:m?js|css)$/.test(name)).map((name) => encodeURI(`/${name}`))
}
