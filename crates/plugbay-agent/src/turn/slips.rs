//! Answers that end a prompt only by mistake.

use plugbay_core::{Answer, Error, ErrorKind, Finish, Tool};

/// How models of various families begin a call, which a server should have read as one.
const CALL_MARKS: &[&str] = &[
    "<tool_call",
    "<function=",
    "<function_call",
    "<invoke name",
    ":invoke name",
    "｜invoke name",
    ":tool_call>",
    "<tool_use",
    "[TOOL_CALLS]",
    "[TOOL_REQUEST]",
    "<|tool_call",
    "<｜tool▁call",
    "<|python_tag|>",
    "to=functions.",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Slip {
    Empty,
    /// It is never run: the text may only quote a file or a web page.
    CallAsText,
}

impl Slip {
    pub(super) fn of(answer: &Answer, tools: &[Tool]) -> Option<Self> {
        if answer.tool_calls().next().is_some() || answer.summary.finish == Finish::ContentFilter {
            return None;
        }
        let text = answer.text();
        match text.trim() {
            "" if has_markup(&answer.reasoning(), tools) => Some(Self::CallAsText),
            "" => Some(Self::Empty),
            text if has_markup(text, tools) || is_bare_call(text, tools) => Some(Self::CallAsText),
            _ => None,
        }
    }

    pub(super) fn error(self) -> Error {
        match self {
            Self::Empty => Error::new(ErrorKind::Server, "the model gave an empty answer"),
            Self::CallAsText => {
                Error::new(ErrorKind::Server, "the model wrote a tool call as text")
            }
        }
    }

    /// What the model is told when it is asked again.
    pub(super) fn reminder(self) -> &'static str {
        match self {
            Self::Empty => {
                "Your last answer was empty. Go on with the work, or say what the result is."
            }
            Self::CallAsText => {
                "You wrote a tool call as text, so nothing ran. Make it as a real tool call."
            }
        }
    }
}

/// Markup inside backticks is being talked about.
fn has_markup(text: &str, tools: &[Tool]) -> bool {
    let mut marks = CALL_MARKS.iter().flat_map(|mark| text.match_indices(mark));
    marks.any(|(at, _)| {
        let is_quoted = text[..at].matches('`').count() % 2 == 1;
        let call = plugbay_types::text::clip(&text[at..], 200).to_lowercase();
        !is_quoted
            && tools
                .iter()
                .any(|tool| call.contains(&tool.name.to_lowercase()))
    })
}

fn is_bare_call(text: &str, tools: &[Tool]) -> bool {
    let json = text.trim_start_matches("```json").trim_matches('`');
    let Ok(value) = serde_json::from_str::<serde_json::Value>(json) else {
        return false;
    };
    let call = value.get(0).unwrap_or(&value);
    let has_arguments = ["arguments", "parameters", "input"]
        .iter()
        .any(|key| !call[key].is_null());
    has_arguments && tools.iter().any(|tool| call["name"] == *tool.name)
}

#[test]
fn only_a_call_that_was_meant_is_a_slip() {
    let tools = [Tool::new("grep", "", serde_json::Value::Null)];
    let cases = [
        (" \n", Some(Slip::Empty)),
        (
            "Let me look.\n[TOOL_CALLS]grep{\"pattern\": \"a\"}",
            Some(Slip::CallAsText),
        ),
        (
            "```json\n{\"name\": \"grep\", \"arguments\": {}}\n```",
            Some(Slip::CallAsText),
        ),
        ("Qwen writes `<tool_call>grep</tool_call>`.", None),
        ("{\"name\": \"Ada\", \"input\": 1}", None),
    ];
    for (text, slip) in cases {
        let mut answer = Answer::default();
        answer.push(plugbay_core::Event::Text(text.into()));
        assert_eq!(Slip::of(&answer, &tools), slip, "{text}");
    }
}
