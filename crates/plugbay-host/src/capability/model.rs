//! The `model` grant.

use plugbay_types::Result;
use plugbay_types::plugin::Grants;

use crate::sandbox::Sandbox;

pub(crate) async fn complete(sandbox: &Sandbox, request: &str) -> Result<String> {
    if !sandbox.grants.model {
        return Err(Grants::refusal("ask a model", "model", &true));
    }
    sandbox.services()?.complete(request).await
}
