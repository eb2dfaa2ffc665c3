//! The facade. Each method forwards to the part that does the work.

use std::sync::Arc;

use ::http::HeaderMap;
use indexmap::IndexMap;
use plugbay_config::{AgentConfig, Config, Environment, Layers, secrets};
use plugbay_types::plugin::{AgentHost, LoginMethod};
use plugbay_types::{Answer, EmbeddingRequest, Embeddings, Message, Request, Result};
use plugbay_wire::Incoming;
use serde_json::Value;

use super::builder::Builder;
use super::parts::Parts;
use crate::auth::{PendingLogin, Prompter, WellKnown};
use crate::catalog::CatalogInfo;
use crate::chat::{ChatStream, DryRun, TokenCount};
use crate::hooks::{Hooks, PluginInfo};
use crate::http::Http;
#[cfg(feature = "wasm")]
use crate::plugins::trial;
use crate::provider::{self, ModelInfo, ProviderInfo, Resolution};

/// Config, catalog, credentials and plugins, as they were loaded. Clones are cheap and share all of it.
#[derive(Clone)]
pub struct Plugbay(pub(super) Arc<Parts>);

plugbay_types::opaque_debug!(Plugbay);

/// # Loading
impl Plugbay {
    /// Loads the user's own config, credentials and plugins, as the `plugbay` command does.
    pub async fn load() -> Result<Self> {
        Self::builder().build().await
    }

    /// Starts to choose what is loaded.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// The merged config.
    pub fn config(&self) -> &Config {
        self.0.layers.config()
    }

    /// Where the config came from.
    pub fn layers(&self) -> &Layers {
        &self.0.layers
    }

    /// The environment that it was loaded in.
    pub fn environment(&self) -> &Environment {
        &self.0.environment
    }

    /// What was warned of while loading.
    pub fn warnings(&self) -> &[String] {
        self.0.layers.warnings()
    }

    /// Trusts this project, and each of [`Layers::untrusted`] as it is now. It applies from the next load.
    pub async fn trust(&self) -> Result<()> {
        self.0.layers.trust_project(self.environment()).await
    }

    /// The HTTP client, with the environment's proxies.
    pub fn http(&self) -> &Http {
        &self.0.http
    }

    /// Gives `event` hooks half a second to catch up, and lets a token refresh end. Call it before the process does.
    pub async fn flush(&self) {
        self.0.caller.endings.flush().await;
        self.0.hooks.flush().await;
        self.0.caller.attempts.tokens.flush().await;
    }
}

/// # Calling a model
impl Plugbay {
    /// Sends a request, and returns once the answer has begun.
    ///
    /// Until then failures are retried and fallback models tried. After that nothing is: a failure
    /// ends the stream with an error. Dropping the stream cancels the call.
    pub async fn chat(&self, request: Request) -> Result<ChatStream> {
        self.0.caller.chat(request).await
    }

    /// [`Self::chat`], gathered into a whole answer.
    pub async fn complete(&self, request: Request) -> Result<Answer> {
        self.chat(request).await?.answer().await
    }

    /// Gives a vector for each text. Hooks see the texts as a user's messages. No other model is tried.
    pub async fn embed(&self, request: EmbeddingRequest) -> Result<Embeddings> {
        self.0.caller.embed(request).await
    }

    /// [`Self::chat`], for a request that a gateway's client sent with these headers.
    ///
    /// It reaches a provider of its own protocol as it was written, and the stream then also has
    /// that provider's frames. A [`plugbay_wire::Reply`] writes the answer either way.
    pub async fn relay(&self, incoming: Arc<Incoming>, headers: &HeaderMap) -> Result<ChatStream> {
        self.0.caller.relay(incoming, headers).await
    }

    /// Counts the input of a client's Messages request.
    pub async fn count_tokens(
        &self,
        incoming: Arc<Incoming>,
        headers: &HeaderMap,
    ) -> Result<TokenCount> {
        self.0.caller.count_tokens(incoming, headers).await
    }

    /// Routes the request, runs the hooks that change it and builds it, and sends nothing.
    pub async fn dry_run(&self, request: Request) -> Result<DryRun> {
        self.0
            .caller
            .dry_run(request)
            .await
            .map_err(secrets::scrubbed)
    }

    /// Runs the `chat.message` hooks on the request's newest user message and gives it back, for a
    /// host that saves it. Requests that hold it then set [`Request::message_hooks_done`].
    pub async fn admit_message(&self, request: Request) -> Result<Message> {
        self.0.caller.admit_message(request).await
    }
}

/// # Providers and models
impl Plugbay {
    /// Every provider that is not turned off, set up or not, in order of preference.
    pub async fn providers(&self) -> Result<Vec<ProviderInfo>> {
        let providers = &self.0.providers;
        let all = providers.matching(|_| true).await?;
        all.iter()
            .map(|provider| providers.describe(provider))
            .collect()
    }

    /// The providers that are set up. This reads far less of the catalog than [`Self::providers`].
    pub async fn connected_providers(&self) -> Result<Vec<ProviderInfo>> {
        let providers = &self.0.providers;
        let connected = providers.connected().await?;
        connected
            .iter()
            .map(|provider| providers.describe(provider))
            .collect()
    }

    /// One provider, or why there is none of that id.
    pub async fn provider_info(&self, id: &str) -> Result<ProviderInfo> {
        let provider = self.0.providers.get(id).await?;
        self.0.providers.describe(&provider)
    }

    /// The models that a provider offers.
    pub async fn models(&self, provider: &str) -> Result<Vec<ModelInfo>> {
        let provider = self.0.providers.get(provider).await?;
        ModelInfo::offered_by(&provider)
    }

    /// The model that a name stands for, or the default one.
    pub async fn model(&self, name: Option<&str>) -> Result<ModelInfo> {
        let route = self.0.router.resolve(name).await?;
        Ok(ModelInfo::of(&route))
    }

    /// The model that a provider would be given if none were named.
    pub async fn default_model_of(&self, provider: &str) -> Option<String> {
        self.0.providers.usual_model(provider).await
    }

    /// The model for titles and summaries: config's, or a small one of `provider`.
    pub async fn small_model(&self, provider: &str) -> Option<String> {
        self.0.providers.small_model(provider).await
    }

    /// Resolves an agent or a category. `default` stands in for config's model as the last step.
    pub async fn resolve_agent(
        &self,
        wanted: &AgentConfig,
        default: Option<&str>,
    ) -> Result<Resolution> {
        provider::resolve_agent(&self.0.router, wanted, default).await
    }

    /// Asks each server of the user's own, and Copilot, for its models, and caches the lists.
    /// A local server that is not in config is asked only if it is `named`.
    pub async fn discover_models(&self, named: Option<&str>) -> Result<()> {
        self.0.router.discovery.refresh(named).await
    }

    /// Looks for model servers on this machine, such as Ollama, and gives each `provider/model` that they have.
    pub async fn local_models(&self) -> Result<Vec<String>> {
        self.0.router.discovery.local_models().await
    }
    /// Where the catalog came from, and how old it is.
    pub fn catalog_info(&self) -> CatalogInfo {
        self.0.providers.catalog().info()
    }

    /// Downloads the catalog, and the config of each server that the user has logged in to.
    /// Says whether the catalog was replaced, which it is not where fetching is turned off.
    pub async fn refresh_catalog(&self) -> Result<bool> {
        self.0.router.refresh_catalog().await
    }
}

/// # Credentials
impl Plugbay {
    /// The ways to log in to a provider: its plugins', and then a plain API key.
    pub fn login_methods(&self, provider: &str) -> Vec<LoginMethod> {
        self.0.logins.methods(provider)
    }

    /// Logs in and stores the credential. Without a `method` the user is asked for one.
    /// Here and in the methods below, `provider#name` stands for one of several accounts.
    pub async fn login(
        &self,
        provider: &str,
        method: Option<&str>,
        prompter: &dyn Prompter,
    ) -> Result<()> {
        self.0.logins.run(provider, method, prompter).await
    }

    /// The first half of [`Self::login`], for a host that cannot wait in one call.
    pub async fn begin_login(
        &self,
        provider: &str,
        method: &str,
        answers: IndexMap<String, String>,
    ) -> Result<PendingLogin> {
        self.0.logins.begin(provider, method, answers).await
    }

    /// The id and type of each entry in the credential store.
    pub fn stored_credentials(&self) -> Result<Vec<(String, String)>> {
        self.0.accounts.list()
    }

    /// Stores a credential: `{"type": "api", "key"}` or `{"type": "oauth", "access", "refresh", "expires"}`.
    pub async fn store_credential(&self, provider: &str, credential: Value) -> Result<()> {
        self.0.accounts.add(provider, credential).await
    }

    /// Removes a stored credential, and says whether there was one.
    pub async fn logout(&self, provider: &str) -> Result<bool> {
        self.0.accounts.remove(provider).await
    }

    /// Copies OpenCode's credentials, and leaves its file alone. Gives each id, and whether it was
    /// copied: one that is already in our store is not replaced.
    pub async fn import_credentials(&self) -> Result<Vec<(String, bool)>> {
        self.0.accounts.import().await
    }

    /// Reads what an organisation's server asks for. Nothing is run or stored.
    pub async fn well_known(&self, url: &str) -> Result<WellKnown> {
        WellKnown::fetch(&self.0.http, url).await
    }

    /// Runs the server's command, and stores its token and the server's config.
    pub async fn login_well_known(&self, server: &WellKnown) -> Result<()> {
        self.0.accounts.add_server(server).await
    }

    /// Trusts the settings of that server's config, as they are now, and no project's.
    pub async fn trust_server(&self, server: &WellKnown) -> Result<()> {
        self.0
            .layers
            .trust_server(self.environment(), &server.url)
            .await
    }
}

/// # Plugins
impl Plugbay {
    /// The plugins, in the order in which their hooks run.
    pub fn plugins(&self) -> Vec<PluginInfo> {
        self.0.hooks.infos()
    }

    /// The chain of hooks, for a host that has an agent loop.
    pub fn hooks(&self) -> &Hooks {
        &self.0.hooks
    }

    /// Lets plugins reach the sessions of a host that has an agent loop, also after a reload.
    pub fn connect_agent(&self, agent: std::sync::Weak<dyn AgentHost>) {
        self.0.plugin_context.connect_agent(agent);
    }

    /// Forgets the user's answers about a script: all, or those that name one grant or entry. Says whether there was any.
    #[cfg(feature = "wasm")]
    pub async fn revoke_grants(&self, spec: &str, entry: Option<&str>) -> Result<bool> {
        trial::revoke(&self.0.plugin_context, self.layers(), spec, entry).await
    }
    /// What the plugin with this path or name is and asks for. None of its hooks runs.
    #[cfg(feature = "wasm")]
    pub async fn inspect_plugin(&self, spec: &str) -> Result<PluginInfo> {
        let plugin = trial::load(&self.0.plugin_context, self.layers(), spec, Value::Null).await?;
        Ok(plugin.info())
    }

    /// Runs one hook of one plugin on `input`, and gives the changed values by their dotted paths.
    /// With null `options`, the plugin gets those of its entry in config.
    #[cfg(feature = "wasm")]
    pub async fn call_hook(
        &self,
        spec: &str,
        hook: plugbay_types::plugin::Hook,
        input: Value,
        options: Value,
    ) -> Result<Value> {
        let plugin = trial::load(&self.0.plugin_context, self.layers(), spec, options).await?;
        trial::call(&plugin, hook, input).await
    }
}
