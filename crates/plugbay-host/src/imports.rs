//! The `host` and `tasks` interfaces, which hand each call to its capability.

use futures::StreamExt;
use plugbay_types::json;
use std::time::Duration;
use wasmtime::component::Resource;

use crate::bindings::{host, tasks};
use crate::capability::log::Reply;
use crate::capability::net::Response;
use crate::capability::{exec, fs, model};
use crate::state::State;

impl host::Host for State {
    fn options(&mut self) -> wasmtime::Result<String> {
        Ok(if self.sandbox.options.is_null() {
            "{}".into()
        } else {
            json::to_string(&self.sandbox.options)
        })
    }

    fn log(&mut self, level: String, message: String) -> wasmtime::Result<()> {
        self.log.line(&level, &message);
        Ok(())
    }

    async fn load(&mut self, key: String) -> Reply<Option<String>> {
        let services = self.sandbox.services();
        let outcome = async { services?.load(&key).await }.await;
        self.log.reply(outcome)
    }

    async fn save(&mut self, key: String, value: Option<String>) -> Reply<()> {
        let services = self.sandbox.services();
        let outcome = async { services?.save(&key, value).await }.await;
        self.log.reply(outcome)
    }

    async fn save_for(&mut self, key: String, value: String, seconds: u32) -> Reply<()> {
        let services = self.sandbox.services();
        let life = Duration::from_secs(seconds.into());
        let outcome = async { services?.save_for(&key, value, life).await }.await;
        self.log.reply(outcome)
    }

    async fn add(&mut self, key: String, amount: i64, seconds: u32) -> Reply<i64> {
        let services = self.sandbox.services();
        let life = Duration::from_secs(seconds.into());
        let outcome = async { services?.add(&key, amount, life).await }.await;
        self.log.reply(outcome)
    }
    async fn read_text(&mut self, path: String) -> Reply<Option<String>> {
        self.log
            .clone()
            .reply(fs::read_text(&self.sandbox, &path).await)
    }

    async fn exec(&mut self, program: String, arguments: Vec<String>) -> Reply<String> {
        self.log
            .clone()
            .reply(exec::run(&self.sandbox, &program, &arguments).await)
    }

    async fn complete(&mut self, request: String) -> Reply<String> {
        self.log
            .clone()
            .reply(model::complete(&self.sandbox, &request).await)
    }

    async fn fetch(
        &mut self,
        method: String,
        url: String,
        headers: Vec<(String, String)>,
        body: Vec<u8>,
    ) -> Reply<Resource<Response>> {
        let response = self.net.fetch(&method, &url, headers, body).await;
        Ok(match self.log.reply(response)? {
            Ok(response) => Ok(self.table.push(response)?),
            Err(why) => Err(why),
        })
    }
}

impl host::HostResponse for State {
    fn status(&mut self, response: Resource<Response>) -> wasmtime::Result<u16> {
        Ok(self.table.get(&response)?.0.status().as_u16())
    }

    fn header(
        &mut self,
        response: Resource<Response>,
        name: String,
    ) -> wasmtime::Result<Option<String>> {
        let value = self.table.get(&response)?.0.headers().get(name);
        Ok(value.map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned()))
    }

    async fn read(&mut self, response: Resource<Response>) -> Reply<Option<Vec<u8>>> {
        let piece = self.table.get_mut(&response)?.0.body_mut().next().await;
        self.call.busy_ticks = 0;
        self.log
            .reply(piece.transpose().map(|piece| piece.map(Vec::from)))
    }

    fn drop(&mut self, response: Resource<Response>) -> wasmtime::Result<()> {
        self.table.delete(response)?;
        Ok(())
    }
}

impl tasks::Host for State {
    async fn perform(
        &mut self,
        task: String,
        input: String,
        bytes: Vec<u8>,
    ) -> Reply<tasks::Outcome> {
        // Compiling many modules may take long, and is progress.
        if task == "cache.write" {
            self.call.busy_ticks = 0;
        }
        Ok(self.tasks.clone().perform(task, input, bytes).await)
    }

    fn begin(&mut self, task: String, input: String, bytes: Vec<u8>) -> wasmtime::Result<u32> {
        self.begun.add(
            bytes.len() + input.len(),
            self.tasks.clone().perform(task, input, bytes),
        )
    }

    async fn wait(
        &mut self,
        milliseconds: Option<u32>,
    ) -> wasmtime::Result<Option<(u32, Result<tasks::Outcome, String>)>> {
        self.log.flush();
        self.call.busy_ticks = 0;
        Ok(self.begun.next(milliseconds).await)
    }
}
