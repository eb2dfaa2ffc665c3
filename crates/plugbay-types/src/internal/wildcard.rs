//! The one pattern language of grants, permissions and quirk rules.

/// Whether `text` matches `pattern`, in which `*` is any run of characters and `?` is any one.
pub fn matches(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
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
                    (pattern, text) = (after_star.clone(), rest.clone());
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
    fn stars_and_marks() {
        for (pattern, text) in [("*", ""), ("a*c", "abcbc"), ("*.env", ".env"), ("?é*", "aé"), ("*a*b", "xaab")] {
            assert!(matches(pattern, text), "{pattern} should match {text}");
        }
        for (pattern, text) in [("", "a"), ("a*c", "abcb"), ("?", ""), ("*.acme.test", "acme.test"), ("ab", "a")] {
            assert!(!matches(pattern, text), "{pattern} should not match {text}");
        }
    }
}
