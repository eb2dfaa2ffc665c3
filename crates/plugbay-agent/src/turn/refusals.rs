//! Leaves out the attachments that a provider refuses, so that one bad file does not end a session.

use plugbay_config::files::digest;
use plugbay_core::{Attachment, Error, ErrorKind, Part, Request, Role};

use crate::session::Message;

/// Providers agree on no code for it, but they name the kind of file.
const WORDS: &[&str] = &[
    "image",
    "pdf",
    "document",
    "attachment",
    "media",
    "mime",
    "audio",
    "video",
    "vision",
    "multimodal",
    "base64",
    "file",
    "decod",
    "图片",
];
const STAND_IN: &str = "[An attachment is left out here, because the provider refuses it.]";

/// The digests of the files that are left out.
#[derive(Default)]
pub(super) struct Refusals {
    known: Vec<String>,
    /// Those on trial. They are known once a request without them succeeds.
    pub(super) suspects: Vec<String>,
}

impl Refusals {
    /// What this model has refused in the session so far.
    pub(super) fn recall(history: &[Message], model: &str) -> Self {
        let steps = history.iter().filter_map(Message::step);
        let own = steps.filter(|step| step.error.is_none() && step.model.to_string() == model);
        Self {
            known: own.flat_map(|step| step.refused.clone()).collect(),
            suspects: Vec::new(),
        }
    }

    pub(super) fn withhold(&self, request: &mut Request) {
        if self.known.is_empty() && self.suspects.is_empty() {
            return;
        }
        for part in request
            .messages
            .iter_mut()
            .flat_map(|message| &mut message.parts)
        {
            if let Some(file) = file_of(part).map(name)
                && (self.known.contains(&file) || self.suspects.contains(&file))
            {
                *part = Part::text(STAND_IN);
            }
        }
    }

    /// Suspects the files that came since the model last answered, or else all. Says whether there is any to suspect.
    pub(super) fn suspect(&mut self, request: &Request, error: &Error) -> bool {
        let words = error.message.to_lowercase();
        let is_refusal = matches!(
            error.kind,
            ErrorKind::BadRequest | ErrorKind::Server | ErrorKind::ModelNotFound
        );
        if error.status != Some(413)
            && !(is_refusal && WORDS.iter().any(|word| words.contains(word)))
        {
            return false;
        }
        let files_from = |start: usize| -> Vec<_> {
            request.messages[start..]
                .iter()
                .flat_map(|message| &message.parts)
                .filter_map(file_of)
                .map(name)
                .collect()
        };
        let last_answer = request
            .messages
            .iter()
            .rposition(|message| message.role == Role::Assistant);
        let mut files = files_from(last_answer.unwrap_or(0));
        if files.is_empty() {
            files = files_from(0);
        }
        self.suspects.extend_from_slice(&files);
        !files.is_empty()
    }
}

fn file_of(part: &Part) -> Option<&Attachment> {
    match part {
        Part::File(file) => Some(file),
        _ => None,
    }
}

fn name(file: &Attachment) -> String {
    digest(&file.url)[..16].into()
}
