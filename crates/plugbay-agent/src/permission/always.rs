//! How much an "always" allows beyond the one command that was asked about.

use super::shell::is_wrapper;

/// No argument makes these run or destroy anything. A path outside the project asks by itself.
const TAME: &[&str] = &[
    "cat", "cd", "diff", "echo", "grep", "head", "ls", "mkdir", "pwd", "tail", "touch", "wc",
    "which",
];
/// Here each further argument is more at stake.
const GRAVE: &[&str] = &[
    "awk", "chmod", "chown", "cp", "curl", "dd", "eval", "kill", "mv", "rm", "rsync", "scp", "sed",
    "ssh", "wget",
];
/// Words that say only that the next one names what runs.
const LEADING: &[&str] = &["-m", "compose", "dlx", "exec", "run", "tool", "x"];

/// The pattern for a command's like. It is empty where no pattern could say just that.
pub(super) fn pattern(words: &[String]) -> String {
    let (stem, tail) = match stem_length(words) {
        Some(length) => (words[..length].join(" "), " *"),
        None => (words.join(" "), ""),
    };
    // In a pattern, the command's own wildcards would match anything.
    if stem.contains(['*', '?']) {
        String::new()
    } else {
        stem + tail
    }
}

/// How many words say what the command does, if any arguments may follow those.
fn stem_length(words: &[String]) -> Option<usize> {
    let (program, arguments) = words.split_first()?;
    if TAME.contains(&program.as_str()) {
        return Some(1);
    }
    if is_wrapper(program)
        || program
            .rsplit('/')
            .next()
            .is_some_and(|name| GRAVE.contains(&name))
    {
        return None;
    }
    let at = arguments
        .iter()
        .position(|word| !LEADING.contains(&word.as_str()))?;
    (!arguments[at].starts_with('-')).then_some(at + 2)
}

#[cfg(test)]
mod tests {
    #[test]
    fn always_covers_the_like_of_a_command_and_no_more() {
        for (command, expected) in [
            ("ls -la src", "ls *"),
            ("git status --short", "git status *"),
            ("python3 report.py 2026", "python3 report.py *"),
            ("python3 -m pytest -q", "python3 -m pytest *"),
            ("npm run build", "npm run build *"),
            ("python3 -c print(1)", "python3 -c print(1)"),
            ("node", "node"),
            ("sudo apt update", "sudo apt update"),
            ("/bin/rm old.txt", "/bin/rm old.txt"),
            ("rm *.tmp", ""),
        ] {
            let words: Vec<_> = command.split(' ').map(String::from).collect();
            assert_eq!(super::pattern(&words), expected);
        }
    }
}
