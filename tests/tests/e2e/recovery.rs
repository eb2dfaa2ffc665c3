//! The agent gets over a bad step.

use plugbay_tests::model::{self, Say, frames, scripted};
use plugbay_tests::{Ending, Mock, Reply, World};
use serde_json::json;

use crate::has;

fn world(mock: &Mock) -> World {
    World::with_model(mock, "openai-chat", json!({"permission": "allow"}))
}

#[test]
fn an_empty_answer_is_asked_for_again() {
    let mock = scripted(vec![Say::Text(" "), Say::Text("Here it is.")]);
    world(&mock)
        .run(&["run", "Go"])
        .ok()
        .says(&["Here it is.", "asking again (1 of 2)"]);
    has(
        mock.last().json()["messages"].to_string(),
        "last answer was empty",
    );
}

#[test]
fn a_model_that_only_writes_calls_as_text_fails_the_prompt_and_runs_nothing() {
    let mock = model::saying(
        "<invoke name=\"bash\"><parameter name=\"command\">touch ran</parameter></invoke>",
    );
    let world = world(&mock);
    world
        .run(&["run", "Go"])
        .fails(&["wrote a tool call as text"]);
    assert_eq!(mock.received().len(), 3);
    assert!(!world.path("ran").exists());
}

#[test]
fn an_answer_that_breaks_off_is_asked_for_again_without_its_start() {
    let start = frames("anthropic", &Say::Text("Half an answer"))[..3].concat();
    let mock = scripted(vec![
        Say::Raw(Reply::new(200, start).ending(Ending::Cut)),
        Say::Text("Whole."),
    ]);
    let ran = World::with_model(&mock, "anthropic", json!({}))
        .run(&["run", "Go"])
        .ok();
    assert_eq!(ran.stdout, "Half \nWhole.\n");
    assert_eq!(mock.last().json()["messages"].as_array().unwrap().len(), 1);
}

#[test]
fn a_refused_attachment_is_left_out_for_good_and_a_later_one_is_not() {
    let mock = Mock::start(|request, _| {
        if request.json().to_string().contains("JVBERi1iYWQ") {
            return Reply::json(
                400,
                json!({"error": {"message": "The PDF specified was not valid."}}),
            );
        }
        model::answer(request, &Say::Text("Seen."))
    });
    let world = World::with_model(&mock, "anthropic", json!({}));
    world.write("bad.pdf", "%PDF-bad");
    world.write("good.pdf", "%PDF-good");
    world
        .run(&["run", "Read", "-f", "bad.pdf"])
        .ok()
        .says(&["without an attachment"]);
    world
        .run(&["run", "-c", "And this", "-f", "good.pdf"])
        .ok()
        .never_says("refused");
    has(mock.last().json().to_string(), "JVBERi1nb29k");
}

#[test]
fn a_circle_of_three_steps_is_pointed_out_and_then_stopped() {
    let mock = Mock::start(|request, number| {
        model::answer(
            request,
            &Say::Call("glob", json!({"pattern": format!("{}", number % 3)})),
        )
    });
    world(&mock)
        .run(&["run", "Go"])
        .fails(&["goes round in circles"]);
    let is_told = |request: &plugbay_tests::Received| {
        request
            .json()
            .to_string()
            .contains("keep making the same calls")
    };
    assert_eq!(mock.received().iter().position(is_told), Some(9));
    assert_eq!(mock.received().len(), 18);
}

#[test]
fn a_wait_in_the_body_of_an_error_that_is_too_long_is_not_sat_out() {
    let limited =
        json!({"error": {"message": "Quota exceeded.", "details": [{"retryDelay": "55s"}]}});
    let mock = scripted(vec![
        Say::Raw(Reply::json(429, limited)),
        Say::Text("Too soon"),
    ]);
    let world = World::with_model(
        &mock,
        "gemini",
        json!({"provider": {"mock": {"options": {"maxRetries": 2}}}}),
    );
    world.run(&["run", "Go"]).fails(&["Quota exceeded"]);
    assert_eq!(mock.received().len(), 1);
}

#[test]
fn a_plain_call_keeps_the_tags_that_a_prompt_may_have_asked_for() {
    let mock = model::saying("<thinking>Let me see.</thinking> Seven.");
    world(&mock)
        .run(&["run", "--no-tools", "Go"])
        .ok()
        .says(&["<thinking>Let me see.</thinking> Seven."]);
}
#[test]
fn reasoning_in_tags_is_not_part_of_the_answer() {
    let mock = model::saying("<thinking>Let me see. </thinking> Seven.");
    let result = world(&mock)
        .run(&["run", "--format", "json", "Go"])
        .ok()
        .json();
    assert_eq!(
        (&result["reasoning"], &result["text"]),
        (&json!("Let me see. "), &json!("Seven."))
    );
}

#[test]
fn a_call_with_another_case_and_a_number_as_text_runs() {
    let mock = scripted(vec![
        Say::Call("READ", json!({"file_path": "a.txt", "offset": "2"})),
        Say::Text("Done"),
    ]);
    let world = world(&mock);
    world.write("a.txt", "one\ntwo\n");
    world.run(&["run", "Go"]).ok();
    assert_eq!(
        mock.last().json()["messages"]
            .as_array()
            .unwrap()
            .last()
            .unwrap()["content"],
        "2: two\n"
    );
}
