//! Groups warnings, so that a project with many of one kind costs each run one line.

/// Words that mark a kind of warning, and what several of that kind are called.
const KINDS: [(&str, &str); 4] = [
    (": unknown key ", "unknown keys are ignored"),
    (
        "waits for `plugbay trust`",
        "settings wait for `plugbay trust`",
    ),
    (
        "so it reads as empty",
        "values name variables that are not set",
    ),
    (
        "so the file is skipped",
        "Markdown files are broken, and skipped",
    ),
];
/// This many of a kind are still said one by one.
const FEW: usize = 3;

pub(crate) fn group(warnings: &[String]) -> Vec<String> {
    let mut lines = warnings.to_vec();
    for (mark, name) in KINDS {
        let count = warnings.iter().filter(|line| line.contains(mark)).count();
        if count > FEW {
            lines.retain(|line| !line.contains(mark));
            lines.push(format!("{count} {name}; `plugbay doctor` lists them"));
        }
    }
    lines
}

#[test]
fn many_of_a_kind_become_one_line() {
    let mut warnings: Vec<_> = (1..=4)
        .map(|line| format!("a.json:{line}: unknown key x"))
        .collect();
    warnings.push("another".into());
    assert_eq!(
        group(&warnings),
        [
            "another",
            "4 unknown keys are ignored; `plugbay doctor` lists them"
        ]
    );
}
