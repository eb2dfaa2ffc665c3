//! The one pattern language of grants, permissions and quirk rules.

/// Whether `text` matches `pattern`, in which `*` is any run of characters and `?` is any one.
pub fn matches(pattern: &str, text: &str) -> bool {
    let mut pattern = pattern.chars();
    let mut text = text.chars();
    // Only the latest star ever needs another try, so no input is exponential.
    let mut star: Option<(std::str::Chars, std::str::Chars)> = None;
    loop {
        match pattern.next() {
            Some('*') if pattern.as_str().is_empty() => return true,
            Some('*') => star = Some((pattern.clone(), text.clone())),
            wanted => match (wanted, text.next(), &mut star) {
                (None, None, _) => return true,
                (Some(a), Some(b), _) if a == b || a == '?' => {}
                (_, Some(_), Some((after_star, rest))) => {
                    rest.next();
                    pattern = after_star.clone();
                    text = rest.clone();
                }
                _ => return false,
            },
        }
    }
}

/// Whether any of `patterns` matches.
pub fn any(patterns: &[String], text: &str) -> bool {
    patterns.iter().any(|pattern| matches(pattern, text))
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn a_star_is_any_run_and_a_mark_is_one_character() {
        for (pattern, text) in [
            ("*", ""),
            ("a*c", "abcbc"),
            ("*.env", ".env"),
            ("?é*", "aé"),
            ("*a*b", "xaab"),
        ] {
            assert!(matches(pattern, text), "{pattern} should match {text}");
        }
    }

    #[test]
    fn the_whole_text_must_match() {
        for (pattern, text) in [
            ("", "a"),
            ("a*c", "abcb"),
            ("?", ""),
            ("*.acme.test", "acme.test"),
            ("ab", "a"),
        ] {
            assert!(!matches(pattern, text), "{pattern} should not match {text}");
        }
    }
}
