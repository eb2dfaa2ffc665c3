//! Every kind of content that a server gives, as text and attachments.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::Attachment;
use plugbay_types::json::{items, text};
use serde_json::Value;

use crate::attachment::media;

#[derive(Default)]
pub(crate) struct McpResult {
    pub(crate) texts: Vec<String>,
    pub(crate) attachments: Vec<Attachment>,
    pub(crate) failed: bool,
}

impl McpResult {
    /// Reads the result of a tool, a prompt or a resource.
    pub(super) fn read(result: &Value) -> Self {
        let mut read = Self {
            failed: result["isError"] == true,
            ..Self::default()
        };
        let of_prompt = items(&result["messages"])
            .iter()
            .map(|message| &message["content"]);
        for content in items(&result["content"])
            .iter()
            .chain(items(&result["contents"]))
            .chain(of_prompt)
        {
            read.add(content.get("resource").unwrap_or(content));
        }
        if let Some(structured) = result
            .get("structuredContent")
            .filter(|structured| !read.repeats(structured))
        {
            read.texts.push(structured.to_string());
        }
        read
    }

    /// Servers are advised to repeat their structured result as text, and some wrap a plain one in a field.
    fn repeats(&self, structured: &Value) -> bool {
        let is_said = |value: &Value| {
            self.texts.iter().any(|said| {
                value == said
                    || serde_json::from_str::<Value>(said).is_ok_and(|said| said == *value)
            })
        };
        let wrapped = structured
            .as_object()
            .filter(|fields| fields.len() == 1)
            .and_then(|fields| fields.values().next());
        structured.is_null() || is_said(structured) || wrapped.is_some_and(is_said)
    }

    fn add(&mut self, content: &Value) {
        if let Some(words) = content["text"].as_str() {
            self.texts.push(words.into());
        } else if let Some(data) = content["data"].as_str().or(content["blob"].as_str()) {
            self.add_bytes(content, data);
        } else {
            let facts = ["uri", "name", "description"].map(|name| content[name].as_str());
            self.texts.push(format!(
                "[resource {}]",
                facts.into_iter().flatten().collect::<Vec<_>>().join(": ")
            ));
        }
    }

    /// Only a kind of file that models take is attached, and under its real type.
    fn add_bytes(&mut self, content: &Value, base64: &str) {
        let bytes = STANDARD
            .decode(base64.replace(['\n', '\r'], ""))
            .unwrap_or_default();
        if let Some(mut file) = media("".as_ref(), &bytes) {
            file.name = None;
            self.attachments.push(file);
        } else if let Some(words) =
            plugbay_types::text::decode(&bytes).filter(|words| !words.is_empty())
        {
            self.texts.push(words);
        } else {
            let (kind, uri) = (text(&content["mimeType"]), text(&content["uri"]));
            self.texts.push(format!(
                "[{} bytes of {kind} that cannot be shown {uri}]",
                bytes.len()
            ));
        }
    }

    pub(crate) fn text(&self) -> String {
        match (&self.texts[..], self.attachments.first()) {
            ([], Some(file)) => format!("The {} is attached.", file.modality()),
            (texts, _) => texts.join("\n"),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_kind_of_result_has_its_text() {
        let blob = |bytes: &[u8]| json!({"content": [{"resource": {"uri": "x:/a", "mimeType": "a/b", "blob": STANDARD.encode(bytes)}}]});
        let said = |words: &str, structured: Value| json!({"content": [{"text": words}], "structuredContent": structured});
        let cases = [
            (blob(b"a,b"), "a,b"),
            (blob(b"%PDF-1.7"), "The pdf is attached."),
            (
                blob(b"\0\x01\x02"),
                "[3 bytes of a/b that cannot be shown x:/a]",
            ),
            (
                json!({"content": [{"uri": "x:/a", "name": "Sales"}]}),
                "[resource x:/a: Sales]",
            ),
            (
                said("Found one.", json!({"id": 7, "size": 1})),
                "Found one.\n{\"id\":7,\"size\":1}",
            ),
            (said("{\"id\": 7}", json!({"id": 7})), "{\"id\": 7}"),
            (said("seven", json!({"result": "seven"})), "seven"),
        ];
        for (result, wanted) in cases {
            assert_eq!(McpResult::read(&result).text(), wanted);
        }
    }
}
