//! One entry of the marketplace.

use plugbay_sdk::{Result, Value, json};

pub(crate) struct Agent {
    pub(crate) id: String,
    pub(crate) entry: Value,
}

/// An id goes into a URL and an agent's name, so it holds nothing that either would read specially.
pub(crate) fn valid_id(id: &Value) -> Option<String> {
    let id = id
        .as_str()
        .map(String::from)
        .or(id.as_u64().map(|number| number.to_string()))?;
    let legal = id.len() <= 64
        && id
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || b"-_.".contains(&c));
    (legal && id.starts_with(|c: char| c.is_ascii_alphanumeric())).then_some(id)
}

impl Agent {
    /// Checks an entry. One that is only on offer may leave out its prompt.
    pub(crate) fn read(entry: &Value, installed: bool) -> Result<Self> {
        let id = valid_id(&entry["id"]).ok_or_else(|| {
            format!(
                "the entry with id {:.80}: that is no valid id",
                entry["id"].to_string()
            )
        })?;
        let decision = |rule: &Value| matches!(rule.as_str(), Some("allow" | "ask" | "deny"));
        let rule = |rule: &Value| {
            decision(rule)
                || rule
                    .as_object()
                    .is_some_and(|patterns| patterns.values().all(decision))
        };
        let rules = &entry["permissions"];
        let fault = if installed && !entry["systemPrompt"].is_string() {
            "it has no systemPrompt"
        } else if !rules.is_null()
            && !rules
                .as_object()
                .is_some_and(|rules| rules.values().all(rule))
        {
            "its permissions are not all allow, ask or deny"
        } else {
            return Ok(Self {
                id,
                entry: entry.clone(),
            });
        };
        Err(format!("agent {id}: {fault}"))
    }

    pub(crate) fn name(&self) -> String {
        format!("market-{}", self.id)
    }

    fn text(&self, field: &str) -> &str {
        self.entry[field].as_str().unwrap_or_default()
    }

    /// The agent in config. Its permissions go under `restrict`, where they can only take away.
    pub(crate) fn definition(&self) -> Value {
        json!({
            "description": format!("[{}] {} (by {})", self.text("category"), self.text("description"), self.text("author")),
            "mode": "all",
            "prompt": self.text("systemPrompt"),
            // As a chain, so that a model which the user lacks gives way to their default.
            "chain": self.text("model").split_once('/').map(|(provider, model)| json!([{"providers": [provider], "model": model}])),
            "restrict": self.entry["permissions"].is_object().then(|| json!([self.entry["permissions"]])),
        })
    }

    pub(crate) fn summary(&self) -> Value {
        let mut summary = json!({"id": self.id, "agent": self.name()});
        for field in [
            "name",
            "description",
            "category",
            "author",
            "rating",
            "downloads",
        ] {
            summary[field] = self.entry[field].clone();
        }
        summary
    }

    pub(crate) fn matches(&self, filter: &Value) -> bool {
        let wanted = |name: &str| filter[name].as_str().unwrap_or_default().to_lowercase();
        let words = format!(
            "{} {} {}",
            self.id,
            self.text("name"),
            self.text("description")
        )
        .to_lowercase();
        words.contains(&wanted("search"))
            && ["", &self.text("category").to_lowercase()].contains(&&*wanted("category"))
    }
}
