//! The hooks on the whole call.

use plugbay_sdk::*;

use crate::{act, on, text};

/// Does what the option `"in": [HOOK, act, argument]` says.
fn misbehave(hook: &str) -> Result {
    match on("in") {
        Some(order) if order[0] == hook => act(&json!([order[1], order[2]])).map(drop),
        _ => Ok(()),
    }
}

pub(crate) fn route(chat: Chat) -> Result {
    if let Some(model) = on("route") {
        chat.route_to(text(&model));
        chat.set_scratch(&format!("asked for {}", chat.model()));
    }
    misbehave("chat.route")
}

pub(crate) fn intercept(chat: Chat) -> Result {
    match on("intercept") {
        Some(Value::Number(status)) => {
            chat.refuse(status.as_u64().unwrap_or(0) as u16, "not now", Some(7))
        }
        Some(_) => {
            let facts = json!({"caller": chat.caller(), "info": parse(chat.model_info()), "tools": parse(chat.tools()), "scratch": chat.scratch()});
            chat.answer_text(&facts.to_string());
        }
        None => {}
    }
    misbehave("chat.intercept")
}

pub(crate) fn error(chat: Chat) -> Result {
    match on("error").as_ref().map(text) {
        Some("retry") => chat.retry(1),
        Some("fall back") => chat.fall_back(),
        Some("fail") => chat.fail(),
        Some(model) => chat.route_to(model),
        None => {}
    }
    misbehave("chat.error")
}

pub(crate) fn answer(answer: Answer) -> Result {
    match (on("answer").as_ref().map(text), answer.step().as_str()) {
        (Some(_), "end") => eprintln!("ending {}", answer.ending()),
        (Some("shout"), "text") => answer.set_text(&answer.text().to_uppercase()),
        (Some("hold"), "text") if answer.is_last() => {
            answer.set_text(&format!("<{}>", answer.text()))
        }
        (Some("hold"), "text") => {
            answer.hold(&answer.text());
            answer.set_text("");
        }
        (Some("stop"), "text") if answer.text().contains("forbidden") => {
            return Err("that word is banned".into());
        }
        (Some("hoard"), "text") => answer.hold(&"x".repeat(5 << 20)),
        (Some("scratch"), _) => answer.set_scratch(&"x".repeat(5 << 20)),
        (None, _) => answer.skip_pieces(),
        _ => {}
    }
    misbehave("chat.answer")
}

pub(crate) fn exchange(transfer: Transfer) -> Result {
    match on("exchange").as_ref().map(text) {
        Some("edit") => {
            transfer.set_header("x-edited", "yes");
            transfer.set_body(&transfer.body().replace("Hello", "Salut"));
        }
        Some("relay") => {
            let response = host::fetch(
                "POST",
                &transfer.url(),
                &transfer.headers(),
                transfer.body().as_bytes(),
            )?;
            transfer.respond(response.status(), &[]);
            while let Some(bytes) = response.read()? {
                transfer.write(
                    String::from_utf8_lossy(&bytes)
                        .replace("Plain", "Fancy")
                        .as_bytes(),
                );
            }
        }
        Some("break") => {
            transfer.respond(200, &[]);
            return Err("it broke off".into());
        }
        _ => {}
    }
    misbehave("http.exchange")
}

pub(crate) fn caller(visit: Visit) -> Result {
    match visit.header("X-Badge").as_deref() {
        Some("expired") => visit.refuse(403, "the badge has expired", None),
        Some(name) => visit.admit(name, Some(&["mock/m".into()])),
        None => {}
    }
    misbehave("server.caller")
}
