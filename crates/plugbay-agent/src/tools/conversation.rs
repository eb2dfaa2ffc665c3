//! The tools that work on the conversation itself: `task`, `todowrite`, `todoread` and `question`.

use async_trait::async_trait;
use plugbay_core::plugin::Task;
use plugbay_core::{Error, Result};
use plugbay_types::json;
use serde::Deserialize;

use super::action::{Action, Call, ToolContext};
use crate::event::{Event, Question, QuestionRequest};
use crate::permission::{Need, Place};
use crate::session::{Todo, new_id};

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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let mut task = Task::default();
        task.prompt = self.prompt.clone();
        task.description = self.description.clone();
        task.agent = Some(self.subagent_type.clone());
        call.run.output = context.subagents.run(task).await?;
        Ok(())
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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let session = &context.channel.session;
        context.store.set_todos(session, &self.todos).await?;
        context.channel.publish(Event::TodoUpdated {
            session_id: session.clone(),
            todos: self.todos.clone(),
        });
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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let todos = context.store.todos(&context.channel.session).await?;
        call.run.output = json::to_string(&todos);
        Ok(())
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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        if !context.interactive {
            return Err(Error::bad_request(
                "no user is there to answer; decide for yourself, and say what you assumed",
            ));
        }
        let id = new_id("que");
        let request = QuestionRequest {
            id: id.clone(),
            session_id: context.channel.session.clone(),
            questions: self.questions.clone(),
        };
        let reply = context
            .channel
            .ask(&id, Event::QuestionAsked(request))
            .await?;
        let Event::QuestionReplied { answers, .. } = &*reply else {
            return Err(Error::bad_request("the user dismissed the question"));
        };
        for (asked, answer) in self.questions.iter().zip(answers) {
            call.run.output += &format!("{}\n{}\n", asked.question, answer.join(", "));
        }
        Ok(())
    }
}
