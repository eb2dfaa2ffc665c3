//! Applies hunks. Models miscount, so each is placed by its text.

use plugbay_core::{Error, Result};

use super::parse::{Hunk, Line};
use crate::tools::indent::Indents;

/// `ending` is the line ending for added lines.
pub(super) fn apply(text: &str, hunks: &[Hunk], ending: &str) -> Result<String> {
    let is_unended = !text.is_empty() && !text.ends_with('\n');
    let whole = if is_unended {
        format!("{text}{ending}")
    } else {
        text.to_owned()
    };
    let lines: Vec<_> = whole.split_inclusive('\n').collect();

    let mut out = String::new();
    let mut next = 0;
    for hunk in hunks {
        let start = place(hunk, &lines, next)?;
        out.extend(lines[next..start].iter().copied());
        next = start;
        let old = hunk.old_lines();
        let real = &lines[start..start + old.len()];
        let is_exact = real
            .iter()
            .map(|line| line.trim_end())
            .eq(old.iter().copied());
        let indents = Indents::between(&old, real).filter(|_| !is_exact);
        for line in &hunk.lines {
            match line {
                Line::Added(text) => {
                    let reindented = indents.as_ref().and_then(|indents| indents.apply(text));
                    out.extend([reindented.as_deref().unwrap_or(text), ending]);
                }
                Line::Removed(_) => next += 1,
                Line::Kept(_) => {
                    out += lines[next];
                    next += 1;
                }
            }
        }
    }
    out.extend(lines[next..].iter().copied());

    let ends_line = hunks
        .last()
        .and_then(|hunk| hunk.ends_line)
        .unwrap_or(!is_unended);
    if !ends_line && out.ends_with(ending) {
        out.truncate(out.len() - ending.len());
    }
    Ok(out)
}

/// The index of the line at which a hunk starts, no earlier than `earliest`.
fn place(hunk: &Hunk, lines: &[&str], earliest: usize) -> Result<usize> {
    let old = hunk.old_lines();
    let anchor = hunk.after.and_then(|after| {
        let find = |is_it: &dyn Fn(&str) -> bool| {
            (earliest..lines.len()).find(|at| is_it(lines[*at].trim()))
        };
        find(&|line| line == after).or_else(|| find(&|line| line.starts_with(after)))
    });
    let places_where = |fits: &dyn Fn(&[&str]) -> bool| -> Vec<_> {
        let all = anchor.unwrap_or(earliest)..=lines.len();
        all.filter(|at| lines.get(*at..at + old.len()).is_some_and(fits))
            .collect()
    };
    let mut places = places_where(&|here| {
        here.iter()
            .map(|line| line.trim_end())
            .eq(old.iter().copied())
    });
    if places.is_empty() {
        places = places_where(&|here| Indents::between(&old, here).is_some());
    }
    if let Some(&last) = places.last().filter(|_| hunk.is_at_end) {
        return Ok(last);
    }

    let Some(&first) = places.first() else {
        return Err(Error::bad_request(format!(
            "these lines are not in the file:\n{}",
            old.join("\n")
        )));
    };

    if let Some(near) = hunk.near {
        // A hunk that only adds names the line before it.
        let wanted = if old.is_empty() {
            near
        } else {
            near.saturating_sub(1)
        };
        return Ok(places
            .into_iter()
            .min_by_key(|at| at.abs_diff(wanted))
            .unwrap_or(first));
    }
    if old.is_empty() {
        return Ok(anchor.map_or(lines.len(), |anchor| anchor + 1));
    }
    if anchor.is_none() && places.len() > 1 {
        return Err(Error::bad_request(format!(
            "these lines match more than once; add context:\n{}",
            old.join("\n")
        )));
    }
    Ok(first)
}

#[cfg(test)]
mod tests {
    use super::super::parse::parse;
    use super::*;

    fn unified(text: &str, hunks: &str) -> Result<String> {
        apply(
            text,
            &parse(&format!("--- a/f\n+++ b/f\n{hunks}"))?[0].hunks,
            "\n",
        )
    }

    fn enveloped(text: &str, hunks: &str) -> Result<String> {
        let patch = format!("*** Begin Patch\n*** Update File: f\n{hunks}\n*** End Patch");
        apply(text, &parse(&patch)?[0].hunks, "\n")
    }

    #[test]
    fn a_wrong_line_number_does_not_matter() {
        assert_eq!(
            unified("a\nb\nc\n", "@@ -40,2 +40,2 @@\n a\n-b\n+B").unwrap(),
            "a\nB\nc\n"
        );
    }

    #[test]
    fn the_line_number_chooses_among_equal_places() {
        assert_eq!(
            unified("x\ny\nx\n", "@@ -3 +3 @@\n-x\n+z").unwrap(),
            "x\ny\nz\n"
        );
    }

    #[test]
    fn a_named_line_chooses_among_equal_places() {
        assert_eq!(
            enveloped("x\nfn b\nx\n", "@@ fn b\n-x\n+z").unwrap(),
            "x\nfn b\nz\n"
        );
    }

    #[test]
    fn equal_places_with_nothing_to_choose_by_are_refused() {
        assert!(
            enveloped("x\nx\n", "@@\n-x\n+z")
                .unwrap_err()
                .message
                .contains("more than once")
        );
    }

    #[test]
    fn lines_that_are_not_there_are_refused() {
        assert!(
            unified("a\n", "@@ -1 +1 @@\n-q\n+z")
                .unwrap_err()
                .message
                .contains("not in the file")
        );
    }

    #[test]
    fn a_hunk_that_only_adds_goes_to_the_end() {
        assert_eq!(enveloped("a\n", "@@\n+b").unwrap(), "a\nb\n");
    }

    #[test]
    fn a_file_with_no_last_line_ending_gets_none() {
        assert_eq!(unified("a\nb", "@@ -2 +2 @@\n-b\n+c").unwrap(), "a\nc");
    }
}
