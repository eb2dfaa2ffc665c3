//! The tools that work on the conversation itself: `task`, `todowrite`, `todoread` and `question`.

use async_trait::async_trait;
use plugbay_core::internal::json;
use plugbay_core::plugin::Task;
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::{Action, Call};
use crate::permission::{Need, Place};
use crate::session::{Todo, new_id};
use crate::turn::Turn;
use crate::{Event, Question, QuestionRequest};

#[derive(Deserialize)]
pub(super) struct Delegate {
    description: Option<String>,
    prompt: String,
    subagent_type: String,
}

#[async_trait]
impl Action for Delegate {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new("task", &self.subagent_type)])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        let mut task = Task::default();
        (task.prompt, task.description, task.agent) =
            (self.prompt.clone(), self.description.clone(), Some(self.subagent_type.clone()));
        turn.delegate(task).await.map(|report| call.run.output = report)
    }
}

#[derive(Deserialize)]
pub(super) struct TodoWrite {
    todos: Vec<Todo>,
}

#[async_trait]
impl Action for TodoWrite {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new("todowrite", "*")])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        turn.runtime.store().set_todos(&turn.session, &self.todos).await?;
        turn.publish(Event::TodoUpdated { session_id: turn.session.clone(), todos: self.todos.clone() });
        call.run.output = json::to_string(&self.todos);
        Ok(())
    }
}

#[derive(Deserialize)]
pub(super) struct TodoRead {}

#[async_trait]
impl Action for TodoRead {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new("todoread", "*")])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        turn.runtime.store().todos(&turn.session).await.map(|todos| call.run.output = json::to_string(&todos))
    }
}

#[derive(Deserialize)]
pub(super) struct Ask {
    questions: Vec<Question>,
}

#[async_trait]
impl Action for Ask {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new("question", "*")])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        if !turn.interactive {
            return Err(Error::bad_request(
                "no user is there to answer; decide for yourself, and say what you assumed",
            ));
        }
        let id = new_id("que");
        let request =
            QuestionRequest { id: id.clone(), session_id: turn.session.clone(), questions: self.questions.clone() };
        let Event::QuestionReplied { answers, .. } = &*turn.ask(&id, Event::QuestionAsked(request)).await? else {
            return Err(Error::bad_request("the user dismissed the question"));
        };
        let pairs = self
            .questions
            .iter()
            .zip(answers)
            .map(|(asked, answer)| format!("{}\n{}\n", asked.question, answer.join(", ")));
        call.run.output = pairs.collect();
        Ok(())
    }
}
