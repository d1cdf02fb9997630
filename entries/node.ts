import api = require('../adapters/node/index.js')

export = api
