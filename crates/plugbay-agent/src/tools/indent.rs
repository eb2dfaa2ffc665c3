//! Reads a model's indentation as the file's, where the lines are otherwise the same.

use std::collections::BTreeMap;

/// From each indentation of the model's to the file's.
pub(super) struct Indents<'a>(BTreeMap<&'a str, &'a str>);

fn indent(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

impl<'a> Indents<'a> {
    /// `None` unless the lines differ only in the space around them, and nest the same way.
    pub(super) fn between(written: &[&'a str], real: &[&'a str]) -> Option<Self> {
        let same_words = written
            .iter()
            .map(|line| line.trim())
            .eq(real.iter().map(|line| line.trim()));
        if !same_words {
            return None;
        }
        let mut map = BTreeMap::new();
        for (written, real) in written
            .iter()
            .zip(real)
            .filter(|(line, _)| !line.trim().is_empty())
        {
            if *map.entry(indent(written)).or_insert(indent(real)) != indent(real) {
                return None;
            }
        }
        let nests_alike = map
            .values()
            .is_sorted_by(|outer, inner| outer.len() < inner.len());
        (nests_alike && !map.is_empty()).then_some(Self(map))
    }

    /// A new line of the model's as the file would have it, unless its depth is anyone's guess.
    pub(super) fn apply(&self, line: &str) -> Option<String> {
        if line.trim().is_empty() {
            return Some(String::new());
        }
        let written = indent(line);
        let words = &line[written.len()..];
        if let Some(real) = self.0.get(written) {
            return Some(format!("{real}{words}"));
        }

        let (their_step, our_step) = self.steps();
        let (theirs, ours) = self.0.first_key_value()?;
        let distance = written.len() as isize - theirs.len() as isize;
        let levels = distance.div_euclid(their_step.len() as isize);
        let alignment = " ".repeat(distance.rem_euclid(their_step.len() as isize) as usize);
        let mut real = ours.to_string();
        for _ in levels..0 {
            real.truncate(real.strip_suffix(our_step)?.len());
        }
        real += &our_step.repeat(levels.max(0) as usize);
        Some(real + &alignment + words)
    }

    /// One level of nesting, as the model and as the file write it.
    fn steps(&self) -> (&'a str, &'a str) {
        let pairs: Vec<_> = self
            .0
            .iter()
            .map(|(theirs, ours)| (*theirs, *ours))
            .collect();
        let steps = pairs.windows(2).filter_map(|pair| {
            Some((
                pair[1].0.strip_prefix(pair[0].0)?,
                pair[1].1.strip_prefix(pair[0].1)?,
            ))
        });
        let (theirs, ours) = pairs[0];
        steps.min_by_key(|(theirs, _)| theirs.len()).unwrap_or(
            match (theirs.starts_with('\t'), ours.starts_with('\t')) {
                (false, true) if theirs.len() >= ours.len() => {
                    (&theirs[..theirs.len() / ours.len()], "\t")
                }
                (false, true) => ("    ", "\t"),
                (true, false) if ours.len() >= theirs.len() => {
                    ("\t", &ours[..ours.len() / theirs.len()])
                }
                (true, _) => ("\t", "\t"),
                (false, false) => (" ", " "),
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_line_gets_the_files_indentation() {
        let cases: [(&[&str], &[&str], &str, &str); 4] = [
            (&["  a", "    b"], &["\ta", "\t\tb"], "      c", "\t\t\tc"),
            (&["\ta"], &["    a"], "\t\tc", "        c"),
            (
                &["a", "  b"],
                &["    a", "        b"],
                "    c",
                "            c",
            ),
            (&["        a"], &["\t\ta"], "    c", "\tc"),
        ];
        for (written, real, new, wanted) in cases {
            assert_eq!(
                Indents::between(written, real).unwrap().apply(new).unwrap(),
                wanted
            );
        }
    }

    #[test]
    fn lines_that_nest_otherwise_do_not_match() {
        assert!(Indents::between(&["if a:", "b"], &["if a:", "    b"]).is_none());
    }
}
