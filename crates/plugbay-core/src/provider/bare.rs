//! Finds the provider for a model that was named without one.

use std::sync::Arc;

use plugbay_types::{Error, ErrorKind, Result, wildcard};

use super::definition::Provider;
use super::spelling;
use super::table::{Row, TABLE};
use crate::catalog::{Catalog, Line};
use crate::credentials::Store;
use crate::explain::explain;

/// A provider, and its own id for the model.
pub(super) enum Match {
    Direct(Arc<Provider>, String),
    /// It routes to other makers, so it may serve an id that it does not list.
    Gateway(Arc<Provider>, String),
}

/// Tries config, the maker, a gateway, and then any provider that lists the model.
pub(super) fn find(
    name: &str,
    candidates: &[Arc<Provider>],
    catalog: &Catalog,
    credentials: &Store,
) -> Result<Match> {
    let search = Search {
        name,
        candidates,
        catalog,
        credentials,
    };
    if let Some(found) = search.in_config() {
        return Ok(found);
    }

    let mut unlisting_maker = None;
    for maker in search.makers() {
        let listed = spelling::find(name, maker.models.offered());
        if listed.is_some() || maker.accepts_any_model() {
            return Ok(Match::Direct(maker.clone(), listed.unwrap_or(name).into()));
        }
        explain!("but {} does not list it", maker.id);
        unlisting_maker.get_or_insert(maker);
    }

    // A name that its own maker does not know is a slip, and is not worth a gateway's guess.
    let guess = unlisting_maker.is_none().then_some(name);
    if let Some(found) = search.at_gateway(guess).or_else(|| search.in_any_list()) {
        return Ok(found);
    }
    match unlisting_maker {
        Some(maker) => Ok(Match::Direct(maker.clone(), name.into())),
        None => Err(search.not_found()),
    }
}

struct Search<'a> {
    name: &'a str,
    candidates: &'a [Arc<Provider>],
    catalog: &'a Catalog,
    credentials: &'a Store,
}

impl<'a> Search<'a> {
    fn in_config(&self) -> Option<Match> {
        let name = self.name;
        let provider = self
            .candidates
            .iter()
            .find(|provider| provider.config.models.contains_key(name))?;
        explain!("config lists {name} under the provider {}", provider.id);
        Some(Match::Direct(provider.clone(), name.into()))
    }

    /// The providers that have a keyword in the name, and a key of their own.
    fn makers(&self) -> impl Iterator<Item = &'a Arc<Provider>> {
        let name = self.name;
        let lower = name.to_lowercase();
        TABLE.providers.iter().filter_map(move |(id, row)| {
            let keyword = row
                .keywords
                .iter()
                .find(|word| lower.contains(*word) || wildcard::matches(word, &lower))?;
            let maker = self
                .candidates
                .iter()
                .find(|provider| provider.id == *id && self.gateway(provider).is_none());
            let key = if maker.is_some() {
                "a key"
            } else {
                "no key of its own"
            };
            explain!("{name} has the keyword {keyword:?} of {id}, which has {key}");
            maker
        })
    }

    /// `guess` is what a gateway is asked for if the catalog does not list the model there.
    fn at_gateway(&self, guess: Option<&str>) -> Option<Match> {
        let name = self.name;
        for provider in self.candidates {
            let Some((gateway, row)) = self.gateway(provider) else {
                continue;
            };
            let lines = self.catalog.lines(gateway);
            let mut listed = spelling::find(name, Line::all(&lines).map(|line| line.id));
            if row.gateway.as_ref().is_some_and(|gateway| gateway.bare_ids) {
                listed = listed.and_then(|id| id.rsplit('/').next());
            }
            if let Some(model) = listed.or(guess)
                && provider.models.is_allowed(model)
            {
                let id = &provider.id;
                explain!(
                    "{id} is the gateway {gateway}, by its id, key or base URL, and knows {name} as {model}"
                );
                return Some(Match::Gateway(provider.clone(), model.into()));
            }
        }
        None
    }

    fn in_any_list(&self) -> Option<Match> {
        let name = self.name;
        self.candidates.iter().find_map(|provider| {
            let model = spelling::find(name, provider.models.offered())?;
            explain!("{} has a key and lists {name} as {model}", provider.id);
            Some(Match::Direct(provider.clone(), model.into()))
        })
    }

    fn gateway(&self, provider: &Provider) -> Option<(&'static str, &'static Row)> {
        let credential = provider.credential(self.credentials, None).ok().flatten();
        provider.gateway(credential.as_ref().map(|credential| credential.token()))
    }

    fn not_found(&self) -> Error {
        let mut near = Vec::new();
        for provider in self.candidates {
            for model in spelling::near(self.name, provider.models.offered()) {
                near.push(format!("{}/{model}", provider.id));
            }
        }
        near.truncate(spelling::MAX_SUGGESTIONS);
        let error = Error::new(
            ErrorKind::ModelNotFound,
            format!("no provider that has a key serves {:?}", self.name),
        );
        spelling::suggest(error, &near)
            .hint("write it as provider/model, or add a key with `plugbay auth login`")
    }
}

#[cfg(test)]
mod tests {
    use plugbay_config::{Environment, Inputs, Layers};
    use serde_json::{Value, json};

    use super::*;

    /// Resolves `name` among the providers of this config.
    fn resolve(name: &str, providers: Value) -> Result<String> {
        let config = json!({"provider": providers}).to_string();
        let environment = Environment::empty().with_variable("PLUGBAY_CONFIG_CONTENT", config);
        let layers = Layers::load(&environment, &Inputs::default(), &|_| false)?;
        let catalog = Catalog::load(&environment)?;
        let ids = layers.config().provider.keys();
        let candidates: Vec<_> = ids
            .map(|id| Arc::new(Provider::new(id, &catalog, &layers, &environment, None)))
            .collect();
        let (Match::Direct(provider, model) | Match::Gateway(provider, model)) =
            find(name, &candidates, &catalog, &Store::new(&environment))?;
        Ok(format!("{}/{model}", provider.id))
    }

    #[test]
    fn a_model_in_config_comes_before_its_maker() {
        let providers = json!({"openai": {}, "mine": {"models": {"gpt-5": {}}}});
        assert_eq!(resolve("gpt-5", providers).unwrap(), "mine/gpt-5");
    }

    #[test]
    fn the_maker_comes_before_a_gateway() {
        let providers = json!({"openrouter": {}, "openai": {}});
        assert_eq!(resolve("gpt-5", providers).unwrap(), "openai/gpt-5");
    }

    #[test]
    fn a_gateway_gets_its_own_spelling() {
        assert_eq!(
            resolve("gpt-5", json!({"openrouter": {}})).unwrap(),
            "openrouter/openai/gpt-5"
        );
    }

    #[test]
    fn a_gateway_is_known_by_its_key() {
        let providers = json!({"mine": {"options": {"apiKey": "sk-or-123"}}});
        assert_eq!(resolve("gpt-5", providers).unwrap(), "mine/openai/gpt-5");
    }

    #[test]
    fn a_name_that_nobody_serves_is_an_error() {
        let error = resolve("nonesuch", json!({"openai": {}})).unwrap_err();
        assert_eq!(error.kind, ErrorKind::ModelNotFound);
    }
}
