// Under `declaration`, the compiler must be able to name the type of each of these.
import { filter } from 'wirepress'
import express from 'wirepress/express'
import fastify from 'wirepress/fastify'
import fetch from 'wirepress/fetch'
import hono from 'wirepress/hono'
import koa from 'wirepress/koa'
import undici from 'wirepress/undici'
import vite from 'wirepress/vite'

export const adapters = { express, fastify, fetch, hono, koa, undici, vite, filter }
export * from 'wirepress/node'
export const middleware = fetch().hono
