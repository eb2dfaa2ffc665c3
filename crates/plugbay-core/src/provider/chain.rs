//! The model of an agent or a category: the user's override, then its chain, then the system default.

use plugbay_types::{Choice, ErrorKind, Result};
use serde::Serialize;

use super::spelling;
use crate::config::AgentConfig;
use crate::{Plugbay, explain};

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

impl Plugbay {
    /// Resolves an agent or a category. `default` stands in for config's model as the last step.
    pub async fn resolve_agent(&self, wanted: &AgentConfig, default: Option<&str>) -> Result<Resolution> {
        let (mut passed_over, mut available) = (Vec::new(), Vec::new());
        let named = wanted.model.as_deref().filter(|name| !name.trim().is_empty());
        for entry in wanted.chain.iter().filter(|_| named.is_none()) {
            for provider in &entry.providers {
                match self.spelling_at(provider, &entry.model).await? {
                    Ok(model) => available.push((format!("{provider}/{model}"), entry.variant.as_ref())),
                    Err(reason) if available.is_empty() => {
                        explain!("passed over {provider}/{}: {reason}", entry.model);
                        passed_over.push(PassedOver { model: format!("{provider}/{}", entry.model), reason });
                    }
                    Err(_) => {}
                }
            }
        }
        let usual = wanted.chain.first().and_then(|entry| entry.variant.as_ref());
        let mut available = available.into_iter();
        let (name, inherited, source) = match (named, available.next()) {
            (Some(name), _) => (Some(name.to_owned()), usual, ResolutionSource::Override),
            (None, Some((name, variant))) => (Some(name), variant, ResolutionSource::ProviderFallback),
            (None, None) => (default.map(Into::into), usual, ResolutionSource::SystemDefault),
        };
        let route = self.resolve(name.as_deref()).await?;
        // A variant becomes the model's nearest. With none near, a chain's is dropped and the user's own is an error later.
        let variant = wanted
            .variant
            .as_ref()
            .or(inherited)
            .and_then(|name| nearest(name, &route.variants()))
            .or(wanted.variant.clone());
        let fallback = available
            .map(|(model, variant)| Choice::new(model, wanted.variant.as_ref().or(variant).cloned()))
            .collect();
        Ok(Resolution { model: route.name(), variant, source, passed_over, fallback })
    }

    /// A provider's own id for a model, or why it cannot serve it.
    async fn spelling_at(&self, id: &str, model: &str) -> Result<Result<String, String>> {
        let provider = match self.provider(id).await {
            Ok(provider) => provider,
            Err(error) if error.kind == ErrorKind::Plugin => return Err(error),
            Err(error) => return Ok(Err(error.message.lines().next().unwrap_or_default().into())),
        };
        Ok(if self.connection(&provider)?.is_none() || provider.row.only_by_name {
            Err(format!("{id} has no credential"))
        } else {
            spelling::find(model, provider.model_ids()).map(Into::into).ok_or(format!("{id} does not offer this model"))
        })
    }
}

/// `wanted` if the model has it, and for the strongest efforts the strongest that it has.
pub(crate) fn nearest(wanted: &str, variants: &[String]) -> Option<String> {
    let stand_ins: &[&str] = if matches!(wanted, "max" | "xhigh") { &["max", "xhigh", "high"] } else { &[] };
    [wanted]
        .iter()
        .chain(stand_ins)
        .find(|name| variants.iter().any(|variant| variant == *name))
        .map(|name| name.to_string())
}
