//! Turns `/name arguments` into the prompt that config has for it.

use plugbay_core::plugin::{Command, Hook};
use plugbay_core::{Part, Plugbay, Result};

use crate::prompt::Prompt;

pub(super) async fn expand(core: &Plugbay, prompt: &mut Prompt) -> Result<()> {
    let Some(Part::Text { text }) = prompt.parts.first_mut() else {
        return Ok(());
    };
    let Some(line) = text.strip_prefix('/') else {
        return Ok(());
    };
    let (name, arguments) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let Some(config) = core.config().command.get(name) else {
        return Ok(());
    };
    core.layers().require_trusted(&["command", name])?;

    let mut command = Command::default();
    command.name = name.into();
    command.arguments = arguments.trim().into();
    command.prompt = fill(&config.template, &command.arguments);
    command.session = prompt.session.clone().unwrap_or_default();
    core.hooks()
        .run(Hook::CommandExecuteBefore, &mut command)
        .await?;

    *text = command.prompt;
    prompt.agent = prompt.agent.take().or(config.agent.clone());
    prompt.model = prompt.model.take().or(config.model.clone());
    Ok(())
}

/// In one pass, so that a `$1` among the arguments stays text. A template with no placeholder is followed by them.
fn fill(template: &str, arguments: &str) -> String {
    let words = words(arguments);
    let mut pieces = template.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    let mut has_placeholder = false;
    for piece in pieces {
        if let Some(rest) = piece.strip_prefix("ARGUMENTS") {
            filled.extend([arguments, rest]);
        } else if let Some(digit @ b'1'..=b'9') = piece.bytes().next() {
            let word = words.get(usize::from(digit - b'1'));
            filled.extend([word.copied().unwrap_or_default(), &piece[1..]]);
        } else {
            filled.extend(["$", piece]);
            continue;
        }
        has_placeholder = true;
    }
    if has_placeholder || arguments.is_empty() {
        filled
    } else {
        format!("{filled}\n\n{arguments}")
    }
}

/// What is in double quotes is one word.
fn words(arguments: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (at, piece) in arguments.split('"').enumerate() {
        let is_quoted = at % 2 == 1;
        if is_quoted {
            words.push(piece);
        } else {
            words.extend(piece.split_whitespace());
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_stay_text() {
        assert_eq!(
            fill("$2|$1|$3|$ARGUMENTS|$x", "\"a b\" $1"),
            "$1|a b||\"a b\" $1|$x"
        );
    }

    #[test]
    fn arguments_follow_a_template_that_has_no_place_for_them() {
        assert_eq!(fill("Review.", "src"), "Review.\n\nsrc");
    }
}
