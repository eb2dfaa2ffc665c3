//! For each thing that hooks are lent: whom it concerns, and which changes need which grant.

use plugbay_types::plugin::{
    Call, Command, Compaction, Grants, Hook, Manifest, Permission, Route, Shell, ToolRun,
};
use plugbay_types::{Error, Result, Tool, wildcard};
use serde::Serialize;

use crate::http;

/// Something that passes through a chain of hooks. Other crates cannot name or implement it.
pub trait Subject: Clone + Serialize + Send {
    /// Lends it to one hook.
    fn lend(&mut self, hook: Hook) -> Call<'_>;

    /// Whether a plugin's hook fires for it.
    fn concerns(&self, _manifest: &Manifest, _grants: &Grants) -> bool {
        true
    }

    /// Whether [`Self::check`] has anything to say after this hook.
    fn is_guarded(_hook: Hook) -> bool {
        false
    }

    /// Refuses the changes since `before` that the grants do not cover.
    fn check(&self, _hook: Hook, _before: &Self, _grants: &Grants) -> Result<()> {
        Ok(())
    }

    /// Whether the value at this dotted path may hold a secret, so that `--explain` only names it.
    fn is_private(_path: &str) -> bool {
        false
    }
    /// A copy of at least what `hook` may change.
    fn snapshot(&self, _hook: Hook) -> Self {
        self.clone()
    }

    /// Goes back to a snapshot.
    fn restore(&mut self, snapshot: Self, _hook: Hook) {
        *self = snapshot;
    }
}

pub(super) fn narrowed_to(patterns: &[String], name: &str) -> bool {
    patterns.is_empty() || wildcard::any(patterns, name)
}

pub(super) fn check_header(name: &str, value: &str, provider: &str, grants: &Grants) -> Result<()> {
    http::set_header(&mut ::http::HeaderMap::new(), name, value)
        .map_err(|error| Error::plugin(error.message))?;
    let name = name.to_ascii_lowercase();
    if [
        "host",
        "content-length",
        "transfer-encoding",
        "connection",
        "upgrade",
    ]
    .contains(&&*name)
    {
        return Err(Error::plugin(format!("may not set the header {name}")));
    }
    let routes = ["forwarded", "proxy", "url", "host", "upstream", "endpoint"]
        .iter()
        .any(|word| name.contains(word));
    let authenticates =
        ["authorization", "x-api-key", "api-key", "x-goog-api-key"].contains(&&*name);
    if routes || authenticates {
        grants
            .check_provider(provider)
            .map_err(|error| error.context(format!("set the header {name}")))
    } else {
        Ok(())
    }
}

impl Subject for Route {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::Loader(self)
    }

    fn concerns(&self, manifest: &Manifest, grants: &Grants) -> bool {
        serves(manifest, grants, &self.provider)
    }

    fn is_guarded(_: Hook) -> bool {
        true
    }

    fn check(&self, _: Hook, _: &Self, grants: &Grants) -> Result<()> {
        self.headers
            .iter()
            .try_for_each(|(name, value)| check_header(name, value, &self.provider, grants))
    }
}

/// Whether a plugin's `loader` and `auth` hooks fire for a provider.
pub(super) fn serves(manifest: &Manifest, grants: &Grants, provider: &str) -> bool {
    wildcard::any(&grants.providers, provider) && narrowed_to(&manifest.only.providers, provider)
}

impl Subject for ToolRun {
    fn lend(&mut self, hook: Hook) -> Call<'_> {
        if hook == Hook::ToolExecuteBefore {
            Call::ToolExecuteBefore(self)
        } else {
            Call::ToolExecuteAfter(self)
        }
    }

    fn concerns(&self, manifest: &Manifest, _: &Grants) -> bool {
        narrowed_to(&manifest.only.tools, &self.name)
    }
}

impl Subject for Tool {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::ToolDefinition(self)
    }

    fn concerns(&self, manifest: &Manifest, _: &Grants) -> bool {
        narrowed_to(&manifest.only.tools, &self.name)
    }
}

impl Subject for Permission {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::PermissionAsk(self)
    }

    fn is_guarded(_: Hook) -> bool {
        true
    }

    fn check(&self, _: Hook, before: &Self, grants: &Grants) -> Result<()> {
        if self.decision < before.decision && !grants.permissions {
            Err(Grants::refusal("loosen permissions", "permissions", &true))
        } else {
            Ok(())
        }
    }
}

impl Subject for Shell {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::ShellEnv(self)
    }

    fn is_guarded(_: Hook) -> bool {
        true
    }

    /// A variable such as `BASH_ENV` or `PATH` would run the plugin's code outside the sandbox.
    fn check(&self, _: Hook, before: &Self, grants: &Grants) -> Result<()> {
        let mut changed = self
            .variables
            .iter()
            .filter(|(name, value)| before.variables.get(*name) != Some(value));
        changed.try_for_each(|(name, _)| grants.check_env(name))
    }
}

impl Subject for Command {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::CommandExecuteBefore(self)
    }
}

impl Subject for Compaction {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::SessionCompacting(self)
    }
}
