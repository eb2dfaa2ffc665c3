//! The model of an agent or a category: the user's override, then its chain, then the system default.

use plugbay_config::{AgentConfig, ChainEntry};
use plugbay_types::{Choice, ErrorKind, Result};
use serde::Serialize;

use super::registry::Providers;
use super::router::Router;
use super::spelling;
use crate::explain::explain;

/// Which model an agent or category gets, and why.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Resolution {
    /// `provider/model`.
    pub model: String,
    /// The variant.
    pub variant: Option<String>,
    /// The step that chose it.
    pub source: ResolutionSource,
    /// The entries of the chain that came before it.
    pub passed_over: Vec<PassedOver>,
    /// The available entries after it, for when it fails at run time.
    pub fallback: Vec<Choice>,
}

/// The three steps of resolution.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ResolutionSource {
    /// Config names the model.
    Override,
    /// It is the first available entry of the chain.
    ProviderFallback,
    /// Nothing else applied.
    SystemDefault,
}

/// An entry of a chain that could not be used.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PassedOver {
    /// `provider/model`.
    pub model: String,
    /// Why not.
    pub reason: String,
}

/// `default` stands in for config's model as the last step.
pub(crate) async fn resolve_agent(
    router: &Router,
    wanted: &AgentConfig,
    default: Option<&str>,
) -> Result<Resolution> {
    let named = wanted
        .model
        .as_deref()
        .filter(|name| !name.trim().is_empty());
    let chain = if named.is_some() {
        &[]
    } else {
        &wanted.chain[..]
    };
    let (available, passed_over) = survey(&router.providers, chain).await?;

    let mut available = available.into_iter();
    let first = available.next();
    let usual_variant = wanted
        .chain
        .first()
        .and_then(|entry| entry.variant.as_ref());
    let (source, name, inherited) = match (named, &first) {
        (Some(name), _) => (ResolutionSource::Override, Some(name), usual_variant),
        (None, Some(first)) => (
            ResolutionSource::ProviderFallback,
            Some(first.model.as_str()),
            first.variant.as_ref(),
        ),
        (None, None) => (ResolutionSource::SystemDefault, default, usual_variant),
    };
    let route = router.resolve(name).await?;

    // A variant becomes the model's nearest. With none near, a chain's is dropped and the user's own is an error later.
    let asked_for = wanted.variant.as_ref().or(inherited);
    let nearest = asked_for.and_then(|variant| route.nearest_variant(variant));
    let fallback = available
        .map(|choice| Choice::new(choice.model, wanted.variant.clone().or(choice.variant)));
    Ok(Resolution {
        model: route.name(),
        variant: nearest.or(wanted.variant.clone()),
        source,
        passed_over,
        fallback: fallback.collect(),
    })
}

/// The entries of a chain that can be used, and the reasons against those before the first.
async fn survey(
    providers: &Providers,
    chain: &[ChainEntry],
) -> Result<(Vec<Choice>, Vec<PassedOver>)> {
    let mut available = Vec::new();
    let mut passed_over = Vec::new();
    for entry in chain {
        for provider in &entry.providers {
            match offer(providers, provider, &entry.model).await? {
                Offer::As(model) => available.push(Choice::new(
                    format!("{provider}/{model}"),
                    entry.variant.clone(),
                )),
                Offer::No(reason) if available.is_empty() => {
                    let model = format!("{provider}/{}", entry.model);
                    explain!("passed over {model}: {reason}");
                    passed_over.push(PassedOver { model, reason });
                }
                Offer::No(_) => {}
            }
        }
    }
    Ok((available, passed_over))
}

enum Offer {
    /// The provider's own id for the model.
    As(String),
    /// Why it cannot serve the model.
    No(String),
}

async fn offer(providers: &Providers, id: &str, model: &str) -> Result<Offer> {
    let provider = match providers.get(id).await {
        Ok(provider) => provider,
        Err(error) if error.kind == ErrorKind::Plugin => return Err(error),
        Err(error) => {
            return Ok(Offer::No(
                error.message.lines().next().unwrap_or_default().into(),
            ));
        }
    };
    if provider.connection(&providers.credentials)?.is_none() || provider.row.only_by_name {
        return Ok(Offer::No(format!("{id} has no credential")));
    }
    Ok(match spelling::find(model, provider.models.offered()) {
        Some(spelled) => Offer::As(spelled.into()),
        None => Offer::No(format!("{id} does not offer this model")),
    })
}
