exports.URL = require("core-js-pure/actual/url");
exports.URLSearchParams = require("core-js-pure/actual/url-search-params");
