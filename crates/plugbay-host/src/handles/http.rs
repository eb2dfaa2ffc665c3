use plugbay_types::Identity;
use plugbay_types::plugin::{Refusal, ResponsePiece, Transfer, Visit};
use wasmtime::component::Resource;

use super::{Weight, name_of};
use crate::bindings::types::{HostTransfer, HostVisit};
use crate::state::State;

impl HostTransfer for State {
    methods! { Transfer;
        get provider() -> String = |transfer| transfer.provider.clone();
        get model() -> String = |transfer| transfer.model.clone();
        get url() -> String = |transfer| transfer.url.clone();
        set set_url(url: String) = |transfer| transfer.url = url;
        get headers() -> Vec<(String, String)> = |transfer| transfer.headers.clone().into_iter().collect();
        set set_header(name: String, value: String) = |transfer| transfer.headers.insert(name.to_lowercase(), value);
        set remove_header(name: String) = |transfer| transfer.headers.shift_remove(&name.to_lowercase());
        get body() -> String = |transfer| transfer.body.clone();
        set set_body(body: String) = |transfer| transfer.body = body;
    }

    async fn respond(
        &mut self,
        handle: Resource<Transfer>,
        status: u16,
        headers: Vec<(String, String)>,
    ) -> wasmtime::Result<()> {
        let transfer = self.change(&handle, &[], headers.weight())?;
        Ok(transfer
            .respond(ResponsePiece::Head(status, headers))
            .await?)
    }

    async fn write(&mut self, handle: Resource<Transfer>, bytes: Vec<u8>) -> wasmtime::Result<()> {
        self.call.busy_ticks = 0;
        let transfer = self.change(&handle, &[], bytes.len())?;
        Ok(transfer.respond(ResponsePiece::Body(bytes.into())).await?)
    }
}

impl HostVisit for State {
    methods! { Visit;
        get method() -> String = |visit| visit.method.clone();
        get path() -> String = |visit| visit.path.clone();
        get header(name: String) -> Option<String> = |visit| visit.headers.get(&name.to_lowercase()).cloned();
        get caller() -> Option<String> = |visit| name_of(&visit.caller);
        set admit(name: String, models: Option<Vec<String>>) = |visit| visit.caller = Some(Identity::new(name, models));
        set refuse(status: u16, message: String, wait: Option<u32>) = |visit| visit.refusal = Some(Refusal::new(status, message, wait));
    }
}
