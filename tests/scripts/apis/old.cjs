const { basename } = require("node:path");

exports.file = basename(__filename);
exports.version = require("./package.json").version;
