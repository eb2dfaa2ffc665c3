//! The `host` interface: one file for each way out of the sandbox, with its grant check beside it.

pub(crate) mod env;
mod exec;
pub(crate) mod fs;
pub(crate) mod log;
mod model;
pub(crate) mod net;

use plugbay_types::Result;
use plugbay_types::internal::json;
use wasmtime::component::Resource;

use crate::bindings::host;
use crate::state::State;

/// What a guest gets back: a failure that it may handle, inside one that would stop it.
pub(crate) type Reply<T> = wasmtime::Result<Result<T, String>>;

impl host::Host for State {
    fn options(&mut self) -> wasmtime::Result<String> {
        Ok(if self.sandbox.options.is_null() { "{}".into() } else { json::to_string(&self.sandbox.options) })
    }

    fn log(&mut self, level: String, message: String) -> wasmtime::Result<()> {
        self.log.line(&level, &message);
        Ok(())
    }

    async fn load(&mut self, key: String) -> Reply<Option<String>> {
        let services = self.sandbox.services();
        self.log.clone().reply(async { services?.load(&key).await }.await)
    }

    async fn save(&mut self, key: String, value: Option<String>) -> Reply<()> {
        let services = self.sandbox.services();
        self.log.clone().reply(async { services?.save(&key, value).await }.await)
    }

    async fn read_text(&mut self, path: String) -> Reply<Option<String>> {
        self.log.clone().reply(fs::read_text(&self.sandbox, &path).await)
    }

    async fn exec(&mut self, program: String, arguments: Vec<String>) -> Reply<String> {
        self.log.clone().reply(exec::run(&self.sandbox, &program, &arguments).await)
    }

    async fn complete(&mut self, request: String) -> Reply<String> {
        self.log.clone().reply(model::complete(&self.sandbox, &request).await)
    }

    async fn fetch(
        &mut self,
        method: String,
        url: String,
        headers: Vec<(String, String)>,
        body: Vec<u8>,
    ) -> Reply<Resource<net::Response>> {
        let response = self.net.fetch(&method, &url, headers, body).await;
        Ok(match self.log.reply(response)? {
            Ok(response) => Ok(self.table.push(response)?),
            Err(why) => Err(why),
        })
    }
}
