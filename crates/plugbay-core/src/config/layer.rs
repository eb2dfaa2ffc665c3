//! One source of config: parsed, with the line of every value, and checked against the schema.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use jsonc_parser::ParseOptions;
use jsonc_parser::ast::Value as Node;
use jsonc_parser::common::Ranged;
use plugbay_types::internal::json;
use plugbay_types::{Error, Object, Result};
use plugbay_wire::Quirks;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::schema::{Config, ModelEntry};
use crate::secrets;

const MAX_DEPTH: usize = 64;
const OPTIONS: &[&str] = &["baseURL", "apiKey", "headers", "timeout", "chunkTimeout", "maxRetries"];
/// OpenCode's keys for things that Plugbay does not have. An existing config holds them for good reason.
const FOREIGN_KEYS: &[&str] = &[
    "$schema",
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
    "formatter",
    "lsp",
    "color",
    "name",
    "prune",
    "mdns",
];

#[derive(Clone, Default)]
pub(crate) struct Layer {
    /// A file's path, a variable's name or a plugin's.
    pub(crate) source: String,
    /// What its paths are relative to.
    pub(crate) folder: Option<PathBuf>,
    pub(crate) kind: Kind,
    /// With `{env:}` and `{file:}` replaced, once that has been done.
    pub(crate) value: Value,
    /// As written, with secrets masked.
    pub(crate) shown: Value,
    /// Its text is never expanded.
    pub(crate) literal: bool,
    /// A file of OpenCode's.
    pub(crate) twin: bool,
    positions: HashMap<String, (usize, usize)>,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) enum Kind {
    /// The user's own, or the embedder's.
    #[default]
    Trusted,
    /// A project's or a server's. The text is what trust in it is remembered under.
    Foreign(String),
    /// A `config` hook's.
    Plugin,
    /// The administrator's.
    Managed,
}

pub(crate) fn parse_options() -> ParseOptions {
    ParseOptions {
        allow_missing_commas: false,
        allow_loose_object_property_names: false,
        allow_single_quoted_strings: false,
        ..ParseOptions::default()
    }
}

impl Layer {
    pub(crate) fn of(source: impl Into<String>, folder: Option<&Path>, mut value: Value) -> Self {
        expand_shorthand(&mut value);
        Self { source: source.into(), folder: folder.map(Into::into), value, ..Self::default() }
    }

    pub(crate) fn parse(source: String, folder: Option<&Path>, text: &str) -> Result<Self> {
        let parsed = jsonc_parser::parse_to_ast(text, &Default::default(), &parse_options()).map_err(|error| {
            Error::config(format!("{source}:{}:{}: {}", error.line_display(), error.column_display(), error.kind()))
                .hint("config is JSON, in which comments and trailing commas are allowed")
        })?;
        let mut reader =
            Reader { starts: text.match_indices('\n').map(|(at, _)| at + 1).collect(), positions: HashMap::new() };
        let value = parsed.value.map_or(Ok(json!({})), |root| reader.read(root, String::new(), 0));
        let value = value.map_err(|(line, column)| {
            Error::config(format!("{source}:{line}:{column}: nested more than {MAX_DEPTH} deep"))
        })?;
        if !value.is_object() {
            return Err(Error::config(format!("{source}:1:1: config must be an object, in braces")));
        }
        Ok(Self { positions: reader.positions, ..Self::of(source, folder, value) })
    }

    pub(crate) fn kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub(super) fn twin(self, twin: bool) -> Self {
        Self { twin, ..self }
    }

    /// `file:line` of a value, or of its nearest ancestor that was written.
    pub(crate) fn place(&self, pointer: &str) -> String {
        self.position(pointer).map_or_else(|| self.source.clone(), |(line, _)| format!("{}:{line}", self.source))
    }

    fn position(&self, pointer: &str) -> Option<(usize, usize)> {
        let mut ancestors = std::iter::successors(Some(pointer), |pointer| Some(pointer.rsplit_once('/')?.0));
        ancestors.find_map(|pointer| self.positions.get(pointer)).copied()
    }

    /// Refuses a value of the wrong type, and names each key that nothing reads.
    pub(super) fn check(&self, warnings: &mut Vec<String>) -> Result<()> {
        let config: Config = self.check_part("", &self.value, warnings)?;
        for (id, provider) in &config.provider {
            let at = child("/provider", id);
            // Other options are for plugins, but a slip in one of ours would send the request elsewhere.
            for name in provider.options.other.keys() {
                let meant = OPTIONS.iter().find(|known| known.eq_ignore_ascii_case(&name.replace(['_', '-'], "")));
                let place = || self.place(&child(&format!("{at}/options"), name));
                warnings
                    .extend(meant.map(|meant| format!("{}: unknown option {name}; did you mean {meant}?", place())));
            }
            self.check_part::<Quirks>(&format!("{at}/quirks"), &provider.quirks.clone().into(), warnings)?;
            for (name, model) in &provider.models {
                let at = child(&format!("{at}/models"), name);
                let model: ModelEntry = self.check_part(&at, model, warnings)?;
                self.check_part::<Quirks>(&format!("{at}/quirks"), &model.quirks.into(), warnings)?;
            }
        }
        Ok(())
    }

    fn check_part<T: DeserializeOwned>(&self, base: &str, value: &Value, warnings: &mut Vec<String>) -> Result<T> {
        let mut unknown = |path: serde_ignored::Path| {
            let pointer = format!("{base}{}", pointer_of(&path));
            if !FOREIGN_KEYS.iter().any(|key| pointer.rsplit('/').next() == Some(key)) {
                warnings.push(format!("{}: unknown key {}, which is ignored", self.place(&pointer), dotted(&pointer)));
            }
        };
        serde_path_to_error::deserialize(serde_ignored::Deserializer::new(value, &mut unknown)).map_err(|error| {
            let steps = error.path().iter().map(|step| step.to_string().trim_matches(['[', ']']).to_owned());
            let pointer = steps.fold(base.to_owned(), |pointer, step| child(&pointer, &step));
            let place = self.position(&pointer).map_or_else(String::new, |(line, column)| format!(":{line}:{column}"));
            // Serde quotes the value, which may be a key in the wrong place.
            let mut why = secrets::scrub(&error.inner().to_string());
            if let Some(text) = self.value.pointer(&pointer).and_then(Value::as_str).filter(|text| text.len() > 12) {
                why = why.replace(text, "…");
            }
            Error::config(format!("{}{place}: {}: {why}", self.source, dotted(&pointer)))
                .hint("`plugbay config --schema` describes every key")
        })
    }
}

struct Reader {
    starts: Vec<usize>,
    positions: HashMap<String, (usize, usize)>,
}

impl Reader {
    fn read(&mut self, node: Node, pointer: String, depth: usize) -> Result<Value, (usize, usize)> {
        let line = self.starts.partition_point(|start| *start <= node.start());
        let position = (line + 1, node.start() - line.checked_sub(1).map_or(0, |line| self.starts[line]) + 1);
        let value = match node {
            _ if depth > MAX_DEPTH => return Err(position),
            Node::Object(object) => {
                let mut fields = Object::new();
                for property in object.properties {
                    let name = property.name.into_string();
                    let value = self.read(property.value, child(&pointer, &name), depth + 1)?;
                    fields.insert(name, value);
                }
                fields.into()
            }
            Node::Array(array) => {
                let items = array.elements.into_iter().enumerate();
                items
                    .map(|(at, item)| self.read(item, format!("{pointer}/{at}"), depth + 1))
                    .collect::<Result<_, _>>()?
            }
            leaf => leaf.into(),
        };
        self.positions.insert(pointer, position);
        Ok(value)
    }
}

/// Writes every short form out, so that layers merge key by key and later code sees one form.
fn expand_shorthand(config: &mut Value) {
    for entry in config.get_mut("plugin").and_then(Value::as_array_mut).into_iter().flatten() {
        match entry {
            Value::String(path) => *entry = json!({"path": path}),
            Value::Array(pair) => *entry = json!({"path": pair.first(), "options": pair.get(1)}),
            _ => {}
        }
    }
    if let Some(one @ Value::String(_)) = config.get_mut("fallback") {
        *one = json!([one]);
    }
    for_each_scope(config, |_, scope| {
        // `tools` is the older way to turn a tool off.
        let tools = scope.shift_remove("tools").unwrap_or_default();
        let off = json::entries(&tools).filter(|(_, on)| **on == false);
        let mut rules: Object = off
            .map(|(tool, _)| (if matches!(&**tool, "write" | "patch") { "edit" } else { tool }.into(), "deny".into()))
            .collect();
        match scope.get("permission") {
            Some(all @ Value::String(_)) => drop(rules.insert("*".into(), all.clone())),
            Some(Value::Object(written)) => rules.extend(written.clone()),
            None if !rules.is_empty() => {}
            _ => return,
        }
        rules.values_mut().filter(|rule| rule.is_string()).for_each(|rule| *rule = json!({"*": rule}));
        scope.insert("permission".into(), rules.into());
    });
}

/// Visits each object that can hold permissions, with its pointer: the top, each agent and each category.
pub(super) fn for_each_scope(config: &mut Value, mut visit: impl FnMut(&str, &mut Object)) {
    let Some(top) = config.as_object_mut() else { return };
    visit("", top);
    for section in ["agent", "category"] {
        for (name, scope) in top.get_mut(section).and_then(Value::as_object_mut).into_iter().flatten() {
            scope.as_object_mut().into_iter().for_each(|scope| visit(&child(&format!("/{section}"), name), scope));
        }
    }
}

pub(crate) fn child(pointer: &str, key: &str) -> String {
    format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// A pointer as users write a path: `provider.acme.options`.
pub(crate) fn dotted(pointer: &str) -> String {
    pointer.trim_start_matches('/').replace('/', ".").replace("~1", "/").replace("~0", "~")
}

fn pointer_of(path: &serde_ignored::Path) -> String {
    use serde_ignored::Path::*;
    match path {
        Root => String::new(),
        Seq { parent, index } => format!("{}/{index}", pointer_of(parent)),
        Map { parent, key } => child(&pointer_of(parent), key),
        Some { parent } | NewtypeStruct { parent } | NewtypeVariant { parent } => pointer_of(parent),
    }
}
