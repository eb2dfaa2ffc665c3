use plugbay_types::json;
use plugbay_types::plugin::Answering;

use super::{name_of, parse};
use crate::bindings::types::HostAnswer;
use crate::state::State;

impl HostAnswer for State {
    methods! { Answering;
        get provider() -> String = |answer| answer.provider.clone();
        get model() -> String = |answer| answer.model.clone();
        get caller() -> Option<String> = |answer| name_of(&answer.caller);
        get scratch() -> String = |answer| answer.scratch.clone();
        set set_scratch(value: String) = |answer| answer.scratch = value;

        get step() -> String = |answer| json::to_word(&answer.step);
        get text() -> String = |answer| answer.text.clone();
        set set_text(text: String) = |answer| answer.text = text;
        get tool() -> Option<String> = |answer| answer.tool.clone();
        set hold(text: String) = |answer| answer.held = Some(text);
        get is_last() -> bool = |answer| answer.is_last;
        set skip_pieces() = |answer| answer.skips_pieces = true;

        get ending() -> String = |answer| json::to_string(&answer.ending);
        get parts() -> String = |answer| json::to_string(&answer.parts);
        set defer(properties: String) = |answer| answer.deferred = Some(parse(&properties)?);
    }
}
