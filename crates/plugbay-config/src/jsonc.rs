//! JSON as people write it, with comments and trailing commas.

use std::collections::HashMap;

use jsonc_parser::ParseOptions;
use jsonc_parser::ast::Value as Node;
use jsonc_parser::common::Ranged;
use plugbay_types::{Error, Object, Result};
use serde_json::{Value, json};

use crate::pointer::child;

const MAX_DEPTH: usize = 64;

/// A place in a text. It shows as `line:column`, counted from one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    pub(crate) line: usize,
    column: usize,
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}

/// The position of each value, by its pointer.
pub(crate) type Positions = HashMap<String, Position>;

/// Parses a text that may hold keys, so a failure gives only its position and quotes nothing.
pub fn parse(text: &str) -> Result<Value, Position> {
    if let Ok(plain) = serde_json::from_str(text) {
        return Ok(plain);
    }
    jsonc_parser::parse_to_serde_value(text, &options()).map_err(|error| Position {
        line: error.line_display(),
        column: error.column_display(),
    })
}

/// Parses the config from `source`, and notes where each value stands.
pub(crate) fn parse_config(source: &str, text: &str) -> Result<(Value, Positions)> {
    let parsed =
        jsonc_parser::parse_to_ast(text, &Default::default(), &options()).map_err(|error| {
            let position = Position {
                line: error.line_display(),
                column: error.column_display(),
            };
            Error::config(format!("{source}:{position}: {}", error.kind()))
                .hint("config is JSON, in which comments and trailing commas are allowed")
        })?;
    let Some(root) = parsed.value else {
        return Ok((json!({}), Positions::new()));
    };

    let mut reader = Reader {
        line_starts: text.match_indices('\n').map(|(at, _)| at + 1).collect(),
        positions: Positions::new(),
    };
    let value = reader.read(root, String::new(), 0).map_err(|position| {
        Error::config(format!(
            "{source}:{position}: nested more than {MAX_DEPTH} deep"
        ))
    })?;
    if !value.is_object() {
        return Err(Error::config(format!(
            "{source}:1:1: config must be an object, in braces"
        )));
    }
    Ok((value, reader.positions))
}

pub(crate) fn options() -> ParseOptions {
    ParseOptions {
        allow_missing_commas: false,
        allow_loose_object_property_names: false,
        allow_single_quoted_strings: false,
        ..ParseOptions::default()
    }
}

struct Reader {
    /// The offset of each line but the first.
    line_starts: Vec<usize>,
    positions: Positions,
}

impl Reader {
    /// Fails with the position at which the nesting gets too deep.
    fn read(&mut self, node: Node, pointer: String, depth: usize) -> Result<Value, Position> {
        let position = self.position_of(node.start());
        if depth > MAX_DEPTH {
            return Err(position);
        }
        let value = match node {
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
                let mut items = Vec::new();
                for (index, item) in array.elements.into_iter().enumerate() {
                    items.push(self.read(item, format!("{pointer}/{index}"), depth + 1)?);
                }
                items.into()
            }
            leaf => leaf.into(),
        };
        self.positions.insert(pointer, position);
        Ok(value)
    }

    fn position_of(&self, offset: usize) -> Position {
        let earlier = self.line_starts.partition_point(|start| *start <= offset);
        let line_start = self.line_starts[..earlier].last().unwrap_or(&0);
        Position {
            line: earlier + 1,
            column: offset - line_start + 1,
        }
    }
}
