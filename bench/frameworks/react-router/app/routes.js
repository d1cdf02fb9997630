export default [{ index: true, file: 'home.jsx' }]
