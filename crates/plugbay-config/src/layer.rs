//! One source of config, which knows the line of every value.

use std::path::{Path, PathBuf};

use plugbay_types::Result;
use serde_json::Value;

use crate::jsonc::{self, Position, Positions};
use crate::{pointer, shorthand};

#[derive(Clone, Default)]
pub(crate) struct Layer {
    /// A file's path, a variable's name or a plugin's.
    pub(crate) source: String,
    /// What its paths are relative to.
    pub(crate) folder: Option<PathBuf>,
    pub(crate) kind: Kind,
    pub(crate) written_for: Product,
    /// With `{env:}` and `{file:}` replaced, once that has been done.
    pub(crate) value: Value,
    /// As written, with secrets masked.
    pub(crate) shown: Value,
    /// Its text is never expanded.
    pub(crate) literal: bool,
    /// If it is broken, only it is lost.
    pub(crate) dispensable: bool,
    positions: Positions,
}

/// Whose word a layer is.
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

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Product {
    #[default]
    Plugbay,
    OpenCode,
}

impl Layer {
    pub(crate) fn of(source: impl Into<String>, folder: Option<&Path>, mut value: Value) -> Self {
        shorthand::expand(&mut value);
        Self {
            source: source.into(),
            folder: folder.map(Into::into),
            value,
            ..Self::default()
        }
    }

    pub(crate) fn parse(source: String, folder: Option<&Path>, text: &str) -> Result<Self> {
        let (value, positions) = jsonc::parse_config(&source, text)?;
        Ok(Self {
            positions,
            ..Self::of(source, folder, value)
        })
    }

    pub(crate) fn kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn written_for(self, written_for: Product) -> Self {
        Self {
            written_for,
            ..self
        }
    }

    pub(crate) fn literal(self) -> Self {
        Self {
            literal: true,
            ..self
        }
    }

    pub(crate) fn dispensable(self) -> Self {
        Self {
            dispensable: true,
            ..self
        }
    }
    pub(crate) fn is_foreign(&self) -> bool {
        matches!(self.kind, Kind::Foreign(_))
    }

    pub(crate) fn sets(&self, pointer: &str) -> bool {
        self.value.pointer(pointer).is_some()
    }

    /// `file:line` of a value, or of its nearest ancestor that was written.
    pub(crate) fn place(&self, pointer: &str) -> String {
        match self.position(pointer) {
            Some(position) => format!("{}:{}", self.source, position.line),
            None => self.source.clone(),
        }
    }

    pub(crate) fn position(&self, mut pointer: &str) -> Option<Position> {
        loop {
            if let Some(position) = self.positions.get(pointer) {
                return Some(*position);
            }
            pointer = pointer::parent(pointer)?;
        }
    }
}
