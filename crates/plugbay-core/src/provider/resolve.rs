//! From what the user wrote, or did not write, to one provider's model.

use std::sync::Arc;

use plugbay_types::internal::wildcard;
use plugbay_types::{Error, ErrorKind, Result};

use super::table::{TABLE, plain};
use super::{Provider, Route, spelling, suggest};
use crate::{Plugbay, explain};

impl Plugbay {
    pub(crate) async fn resolve(&self, name: Option<&str>) -> Result<Arc<Route>> {
        let configured = || self.config().model.as_deref().map(str::trim).filter(|name| !name.is_empty());
        let name = match name.map(str::trim) {
            Some(name) => name,
            None => {
                self.layers().require_trusted("model", "")?;
                let Some(name) = configured() else { return Box::pin(self.default_model()).await };
                explain!(
                    "the model {name} is set at {}",
                    self.layers().setter("/model").map(|layer| layer.place("/model")).unwrap_or_default()
                );
                name
            }
        };
        match name.split_once('/') {
            Some((provider, model)) => {
                explain!("{name} names its provider, so no other is considered");
                self.route(provider, model).await
            }
            None => Box::pin(self.resolve_bare(name)).await,
        }
    }

    /// The model for titles and summaries: config's, or a small one of `provider`.
    pub async fn small_model(&self, provider: &str) -> Option<String> {
        if let Some(name) = &self.config().small_model {
            return Some(name.clone());
        }
        let provider = self.provider(provider).await.ok().filter(|provider| !provider.lists_own_models())?;
        provider.best_of(&TABLE.small_models).map(|model| format!("{}/{model}", provider.id))
    }

    async fn default_model(&self) -> Result<Arc<Route>> {
        self.layers().require_trusted("provider", "")?;
        for provider in self.connected().await?.iter().filter(|provider| !provider.row.only_by_name) {
            if let Some(model) = provider.default_model().filter(|_| self.unusable(provider).is_none()) {
                explain!(
                    "no model is set; {} is the first provider that is set up, and {model} its usual model",
                    provider.id
                );
                return self.route(&provider.id, &model).await;
            }
        }
        Err(Error::new(ErrorKind::Auth, "no model is set, and no provider that lists models has a key")
            .hint("run `plugbay auth login`, or set a key such as ANTHROPIC_API_KEY or OPENAI_API_KEY")
            .hint("to name a model, pass `-m provider/model`; `-m echo/echo` needs no key"))
    }

    async fn resolve_bare(&self, name: &str) -> Result<Arc<Route>> {
        let connected = self.connected().await?;
        let candidates = || connected.iter().filter(|provider| !provider.row.only_by_name);
        if let Some(provider) = candidates().find(|provider| provider.config.models.contains_key(name)) {
            explain!("config lists {name} under the provider {}", provider.id);
            return self.route(&provider.id, name).await;
        }
        let key_of = |provider: &Provider| {
            self.credential(provider, None).ok().flatten().map(|credential| credential.token().to_owned())
        };
        let lower = name.to_lowercase();
        let mut named = None;
        for (id, row) in &TABLE.providers {
            let fits = |word: &&String| lower.contains(*word) || wildcard::matches(word, &lower);
            let Some(keyword) = row.keywords.iter().find(fits) else { continue };
            match candidates().find(|provider| provider.id == *id) {
                Some(provider) if provider.gateway(key_of(provider).as_deref()).is_none() => {
                    let listed = spelling::find(name, provider.model_ids());
                    explain!("{name} has the keyword {keyword:?} of {id}, which has a key");
                    if listed.is_some() || provider.accepts_any_model() {
                        return self.route(id, listed.unwrap_or(name)).await;
                    }
                    explain!("but {id} does not list it");
                    named = named.or(Some(id));
                }
                _ => explain!("{name} has the keyword {keyword:?} of {id}, which has no key of its own"),
            }
        }
        for provider in candidates() {
            let Some((gateway, row)) = provider.gateway(key_of(provider).as_deref()) else { continue };
            let registry = self.registry();
            let lines = registry
                .catalog
                .providers
                .get(gateway)
                .map(|listing| registry.catalog.lines(listing))
                .unwrap_or_default();
            let listed = spelling::find(name, lines.lines().filter_map(|line| line.split('\t').next()));
            let bare_ids = row.gateway.as_ref().is_some_and(|gateway| gateway.bare_ids);
            let model = listed.map(|id| if bare_ids { id.rsplit('/').next().unwrap_or(id) } else { id });
            let Some(model) = model.or(named.is_none().then_some(name)).filter(|model| provider.is_allowed(model))
            else {
                continue;
            };
            explain!(
                "{} is the gateway {gateway}, by its id, key or base URL, and knows {name} as {model}",
                provider.id
            );
            let entry = provider.entry(model)?.map_or_else(|| provider.entry_like(model), Ok)?;
            return self.route_to(provider.clone(), model, entry).await.map(Arc::new);
        }
        if let Some((provider, model)) =
            candidates().find_map(|provider| Some((provider, spelling::find(name, provider.model_ids())?)))
        {
            explain!("{} has a key and lists {name} as {model}", provider.id);
            return self.route(&provider.id, model).await;
        }
        if let Some(id) = named {
            return self.route(id, name).await;
        }
        let all: Vec<_> = candidates()
            .flat_map(|provider| {
                spelling::near(name, provider.model_ids()).into_iter().map(|model| format!("{}/{model}", provider.id))
            })
            .collect();
        let error = Error::new(ErrorKind::ModelNotFound, format!("no provider that has a key serves {name:?}"));
        Err(suggest(error, &all.iter().take(5).map(String::as_str).collect::<Vec<_>>())
            .hint("write it as provider/model, or add a key with `plugbay auth login`"))
    }
}

impl Provider {
    /// The first that config lists, else a well-known one, else the newest that can use tools.
    pub(super) fn default_model(&self) -> Option<String> {
        let own = self.config.models.keys().find(|id| self.is_allowed(id)).map(String::as_str);
        own.or_else(|| self.best_of(&TABLE.default_models)).or_else(|| self.best_of(&["*".into()])).map(Into::into)
    }

    /// The newest model that matches the earliest pattern that any matches.
    fn best_of(&self, patterns: &[String]) -> Option<&str> {
        patterns.iter().find_map(|pattern| {
            let matching = self.model_ids().filter(|id| wildcard::matches(pattern, &plain(id)));
            // An id with a region or a date in it is longer, and is not ours to choose for the user.
            let rank = |id: &&str| {
                let model = self.entry(id).ok().flatten().unwrap_or_default().model;
                (model.tool_call != Some(false), model.release_date, std::cmp::Reverse(id.len()))
            };
            matching.max_by_key(rank)
        })
    }
}
