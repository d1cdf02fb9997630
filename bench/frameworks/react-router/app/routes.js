export default [
  { index: true, file: 'home.jsx' },
  { path: 'slow', file: 'slow.jsx' },
]
