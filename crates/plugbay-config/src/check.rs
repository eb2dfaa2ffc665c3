//! Holds one layer against the schema.

use plugbay_types::{Error, Result};
use plugbay_wire::Quirks;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::layer::Layer;
use crate::pointer::{self, child, dotted};
use crate::schema::{Config, ModelEntry, ProviderConfig};
use crate::secrets;

const OPTIONS: &[&str] = &[
    "baseURL",
    "apiKey",
    "headers",
    "timeout",
    "chunkTimeout",
    "maxRetries",
];
/// OpenCode's keys for things that Plugbay does not have. An existing config holds them for good reason.
const FOREIGN_KEYS: &[&str] = &[
    "theme",
    "keybinds",
    "tui",
    "layout",
    "logLevel",
    "share",
    "autoshare",
    "autoupdate",
    "username",
    "snapshot",
    "watcher",
    "color",
    "argument-hint",
    "disable_paste_summary",
    "prune",
    "mdns",
];
/// A longer text in the wrong place may be a key, so an error does not quote it.
const LONGEST_QUOTE: usize = 12;

/// The keys of a layer that nothing reads.
#[derive(Default)]
pub(crate) struct Unread {
    pub(crate) warnings: Vec<String>,
    /// Those of OpenCode's that change nothing of what an agent does, each with its place.
    pub(crate) foreign: Vec<String>,
}

/// Refuses a value of the wrong type.
pub(crate) fn check(layer: &Layer) -> Result<Unread> {
    let mut checker = Checker {
        layer,
        unread: Unread::default(),
    };
    let config: Config = checker.read("", &layer.value)?;
    for (id, provider) in &config.provider {
        checker.provider(&child("/provider", id), provider)?;
    }
    Ok(checker.unread)
}

struct Checker<'a> {
    layer: &'a Layer,
    unread: Unread,
}

impl Checker<'_> {
    fn provider(&mut self, at: &str, provider: &ProviderConfig) -> Result<()> {
        // Other options are for plugins, but a slip in one of ours would send the request elsewhere.
        for name in provider.options.other.keys() {
            let joined = name.replace(['_', '-'], "");
            if let Some(meant) = OPTIONS
                .iter()
                .find(|known| known.eq_ignore_ascii_case(&joined))
            {
                let place = self.layer.place(&child(&format!("{at}/options"), name));
                self.unread.warnings.push(format!(
                    "{place}: unknown option {name}; did you mean {meant}?"
                ));
            }
        }
        self.read::<Quirks>(&format!("{at}/quirks"), &provider.quirks.clone().into())?;
        for (name, model) in &provider.models {
            let at = child(&format!("{at}/models"), name);
            let model: ModelEntry = self.read(&at, model)?;
            self.read::<Quirks>(&format!("{at}/quirks"), &model.quirks.into())?;
        }
        Ok(())
    }

    /// Reads the value that stands at the pointer `base`.
    fn read<T: DeserializeOwned>(&mut self, base: &str, value: &Value) -> Result<T> {
        let mut warn_of_unknown = |path: serde_ignored::Path| {
            let pointer = format!("{base}{}", pointer_of(&path));
            let place = self.layer.place(&pointer);
            let key = dotted(&pointer);
            match pointer::last_step(&pointer) {
                "$schema" | "name" => {}
                last if FOREIGN_KEYS.contains(&last) => {
                    self.unread.foreign.push(format!("{place}: {key}"))
                }
                _ => self
                    .unread
                    .warnings
                    .push(format!("{place}: unknown key {key}, which is ignored")),
            }
        };
        let reader = serde_ignored::Deserializer::new(value, &mut warn_of_unknown);
        serde_path_to_error::deserialize(reader).map_err(|error| self.wrong_type(base, &error))
    }

    fn wrong_type(
        &self,
        base: &str,
        error: &serde_path_to_error::Error<serde_json::Error>,
    ) -> Error {
        let mut pointer = base.to_owned();
        for step in error.path() {
            pointer = child(&pointer, step.to_string().trim_matches(['[', ']']));
        }
        let mut place = self.layer.source.clone();
        if let Some(position) = self.layer.position(&pointer) {
            place += &format!(":{position}");
        }
        let mut why = secrets::scrub(&error.inner().to_string());
        if let Some(Value::String(text)) = self.layer.value.pointer(&pointer)
            && text.len() > LONGEST_QUOTE
        {
            why = why.replace(text, "…");
        }
        Error::config(format!("{place}: {}: {why}", dotted(&pointer)))
            .hint("`plugbay config --schema` describes every key")
    }
}

fn pointer_of(path: &serde_ignored::Path) -> String {
    use serde_ignored::Path::*;
    match path {
        Root => String::new(),
        Seq { parent, index } => format!("{}/{index}", pointer_of(parent)),
        Map { parent, key } => child(&pointer_of(parent), key),
        Some { parent } | NewtypeStruct { parent } | NewtypeVariant { parent } => {
            pointer_of(parent)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checked(text: &str) -> Result<Vec<String>> {
        check(&Layer::parse("a.json".into(), None, text)?).map(|unread| unread.warnings)
    }

    #[test]
    fn an_unknown_key_is_named_with_its_line() {
        assert_eq!(
            checked("{\n\"modle\": 1}").unwrap(),
            ["a.json:2: unknown key modle, which is ignored"]
        );
    }

    #[test]
    fn opencodes_own_keys_pass_in_silence() {
        assert!(checked(r#"{"theme": "dark"}"#).unwrap().is_empty());
    }

    #[test]
    fn a_misspelt_option_gets_a_suggestion() {
        let warnings = checked(r#"{"provider": {"a": {"options": {"base_url": ""}}}}"#);
        assert_eq!(
            warnings.unwrap(),
            ["a.json:1: unknown option base_url; did you mean baseURL?"]
        );
    }

    #[test]
    fn a_long_text_in_the_wrong_place_is_not_quoted() {
        let error = checked(r#"{"server": "sk-0123456789abcdef"}"#).unwrap_err();
        assert!(
            error
                .message
                .starts_with("a.json:1:12: server: invalid type: string \"…\"")
        );
    }
}
