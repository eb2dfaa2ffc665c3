//! One turn of a client's request, read into neutral parts that remember where their text came from.

use std::borrow::Cow;

use plugbay_types::json::{entries, items, text};
use plugbay_types::{Attachment, Part, Role, ToolCall, ToolResult};
use serde_json::Value;

/// Fields that hold names, settings or bytes, and never a person's words.
const NOT_TEXT: &[&str] = &[
    "cache_control",
    "detail",
    "file_data",
    "format",
    "id",
    "image_url",
    "language",
    "logprobs",
    "media_type",
    "mimeType",
    "mime_type",
    "name",
    "outcome",
    "phase",
    "role",
    "signature",
    "status",
    "thoughtSignature",
    "type",
    "url",
];

#[derive(Default)]
pub(crate) struct Turn<'a> {
    /// None for a system prompt.
    pub(crate) role: Option<Role>,
    pub(crate) pieces: Vec<Piece<'a>>,
    /// What another protocol gets only in part, or not at all.
    pub(crate) lost: Vec<String>,
    /// What it cannot do without.
    pub(crate) essential: Option<String>,
}

pub(crate) struct Piece<'a> {
    pub(crate) part: Part,
    /// The values that its text, output or arguments were read from.
    pub(crate) places: Vec<&'a Value>,
    /// It is there so that hooks see its text, and another protocol does not get it.
    pub(crate) is_aside: bool,
}

impl<'a> Turn<'a> {
    /// A turn by one of the roles that all protocols name alike.
    pub(crate) fn by(role: &Value) -> Self {
        let mut turn = Self::default();
        turn.role = match text(role) {
            "system" | "developer" => None,
            "assistant" => Some(Role::Assistant),
            "tool" | "function" => Some(Role::Tool),
            "user" => Some(Role::User),
            _ => {
                turn.essential = Some(format!("a message of role {role}"));
                Some(Role::User)
            }
        };
        turn
    }

    pub(crate) fn new(role: Role) -> Self {
        Self {
            role: Some(role),
            ..Self::default()
        }
    }

    fn add(&mut self, part: Part, places: Vec<&'a Value>) {
        self.pieces.push(Piece {
            part,
            places,
            is_aside: false,
        });
    }

    /// A part that no hook changes in place.
    pub(crate) fn part(&mut self, part: Part) {
        self.add(part, Vec::new());
    }

    pub(crate) fn text(&mut self, place: &'a Value) {
        if !text(place).is_empty() {
            self.add(Part::text(text(place)), vec![place]);
        }
    }

    /// Reads content that is a string, or a list of blocks.
    pub(crate) fn content(&mut self, content: &'a Value, block: impl Fn(&mut Self, &'a Value)) {
        match content {
            Value::Array(blocks) => {
                for inner in blocks {
                    block(self, inner);
                }
            }
            Value::Null | Value::String(_) => self.text(content),
            _ => self.essential = Some("content that is neither a string nor a list".into()),
        }
    }

    /// A block whose `field` is its text. Text in its other fields, such as a citation, is an aside.
    pub(crate) fn text_block(&mut self, block: &'a Value, field: &str) {
        self.text(&block[field]);
        for (name, value) in
            entries(block).filter(|(name, _)| *name != field && holds_text(name, block))
        {
            if self.asides(value) {
                self.lost.push(name.clone());
            }
        }
    }

    /// Says whether there were any.
    fn asides(&mut self, value: &'a Value) -> bool {
        let places = texts_in(value);
        for place in &places {
            self.pieces.push(Piece {
                part: Part::text(text(place)),
                places: vec![place],
                is_aside: true,
            });
        }
        !places.is_empty()
    }

    /// A block that has no neutral form. What a user sent counts as its text, and is essential if it has none.
    pub(crate) fn foreign(&mut self, block: &'a Value) {
        let kind = block["type"]
            .as_str()
            .or(entries(block).next().map(|(name, _)| name.as_str()));
        let what = format!("content of type {}", kind.unwrap_or("unknown"));
        if self.role == Some(Role::Assistant) {
            self.asides(block);
            return self.lost.push(what);
        }
        let places = texts_in(block);
        if places.is_empty() {
            self.essential = Some(what);
            return;
        }
        for place in places {
            self.text(place);
        }
        self.lost.push(what);
    }

    /// A file at a `data:` URL, which says its type, or at a web address, for which `usual_type` stands.
    pub(crate) fn file(&mut self, url: &str, usual_type: &str, name: Option<&str>) {
        let name = name.map(String::from);
        if url.starts_with("https://") || url.starts_with("http://") {
            return self.part(Part::File(Attachment::new(usual_type, url, name)));
        }
        match Attachment::from_data_url(url, name) {
            Some(file) => self.part(Part::File(file)),
            None => {
                self.essential =
                    Some("a file that is at neither a base64 data: URL nor an http(s) URL".into())
            }
        }
    }

    /// A call whose arguments are an object, or JSON text.
    pub(crate) fn call(&mut self, id: &str, name: &str, arguments: &'a Value) {
        let call = match arguments {
            Value::Object(_) => ToolCall::new(id, name, arguments.clone()),
            _ => ToolCall::parse(id, name, text(arguments)),
        };
        self.add(Part::ToolCall(call), vec![arguments]);
    }

    /// A call of a tool that takes free text. Elsewhere that is a function with the one argument `input`.
    pub(crate) fn free_call(&mut self, id: &str, name: &str, input: &'a Value) {
        self.add(
            Part::ToolCall(ToolCall::new(id, name, serde_json::json!({"input": input}))),
            vec![input],
        );
    }

    /// A result whose content is read as [`Self::content`] reads it. Its files follow it.
    pub(crate) fn result(
        &mut self,
        result: ToolResult,
        content: &'a Value,
        block: impl Fn(&mut Self, &'a Value),
    ) {
        let mut inner = Self::new(Role::Tool);
        inner.content(content, block);
        let (texts, files): (Vec<_>, Vec<_>) = inner
            .pieces
            .into_iter()
            .partition(|piece| piece.part.as_text().is_some());
        self.result_at(
            result,
            texts.into_iter().flat_map(|piece| piece.places).collect(),
        );
        self.pieces.extend(files);
        self.lost.extend(inner.lost);
        self.essential = self.essential.take().or(inner.essential);
    }

    pub(crate) fn result_at(&mut self, mut result: ToolResult, places: Vec<&'a Value>) {
        result.output = Vec::from_iter(places.iter().map(|place| text_of(place))).join("\n\n");
        self.add(Part::ToolResult(result), places);
    }

    /// For protocols that send results as the user's: a turn that says nothing else is the tools'.
    pub(crate) fn tell_results_from_prompt(&mut self) {
        let has = |wanted: fn(&Part) -> bool| self.pieces.iter().any(|piece| wanted(&piece.part));
        if self.role == Some(Role::User)
            && has(|part| matches!(part, Part::ToolResult(_)))
            && !has(|part| part.as_text().is_some())
        {
            self.role = Some(Role::Tool);
        }
    }
}

/// A string's text, or any other value's JSON.
pub(crate) fn text_of(place: &Value) -> Cow<'_, str> {
    match place {
        Value::String(text) => text.into(),
        other => other.to_string().into(),
    }
}

/// Every string in a value that could be a person's words. What is not known to be something else counts.
pub(crate) fn texts_in(value: &Value) -> Vec<&Value> {
    match value {
        Value::String(text) if !text.is_empty() => vec![value],
        Value::Object(fields) => {
            let worded = fields.iter().filter(|(name, _)| holds_text(name, value));
            worded.flat_map(|(_, inner)| texts_in(inner)).collect()
        }
        _ => items(value).iter().flat_map(texts_in).collect(),
    }
}

fn holds_text(name: &str, parent: &Value) -> bool {
    let is_bytes = (name == "data" && parent["type"] != "text")
        || (name == "result" && parent["type"] == "image_generation_call");
    !(is_bytes
        || NOT_TEXT.contains(&name)
        || name.ends_with("_id")
        || name.starts_with("encrypted"))
}
