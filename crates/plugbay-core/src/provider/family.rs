//! Telling that an unlisted id is a later version of a listed one.

use super::spelling::essence;

/// An id taken apart: `claude-opus-5-5` has the words `claude` and `opus`, and the version 5.5.
#[derive(PartialEq)]
struct Name {
    words: Vec<String>,
    version: Vec<u32>,
}

impl Name {
    fn of(id: &str) -> Self {
        let essence = essence(id);
        let words = essence
            .split(|c: char| !c.is_alphabetic())
            .filter(|word| !word.is_empty());
        let numbers = essence.split(|c: char| !c.is_ascii_digit());
        Self {
            words: words.map(String::from).collect(),
            version: numbers.filter_map(|number| number.parse().ok()).collect(),
        }
    }
}

/// The newest of `ids` that differs from `wanted` only in its version, if `wanted` is newer still.
pub(super) fn predecessor<'a>(wanted: &str, ids: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let wanted = Name::of(wanted);
    let family = ids
        .map(|id| (Name::of(id), id))
        .filter(|(name, _)| name.words == wanted.words);
    // A number of three digits or more is a date or a size, and no version.
    let versioned = family.filter(|(name, _)| {
        !name.version.is_empty() && name.version.iter().all(|number| *number < 100)
    });
    let (newest, id) = versioned.max_by(|(a, a_id), (b, b_id)| {
        a.version.cmp(&b.version).then(b_id.len().cmp(&a_id.len()))
    })?;
    (wanted.version > newest.version).then_some(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn among_ours(wanted: &str) -> Option<&'static str> {
        predecessor(
            wanted,
            [
                "big-4.5",
                "big-5",
                "us.acme.big-5",
                "big-2407",
                "big-5-fast",
                "small-7",
            ]
            .into_iter(),
        )
    }

    #[test]
    fn a_later_version_follows_the_newest_of_its_own_family() {
        assert_eq!(among_ours("big-5.1"), Some("big-5"));
        assert_eq!(among_ours("eu.acme.big-6-20270101-v1:0"), Some("big-5"));
    }

    #[test]
    fn a_mode_follows_the_same_mode() {
        assert_eq!(among_ours("big-6-fast"), Some("big-5-fast"));
    }

    #[test]
    fn an_earlier_version_follows_nothing() {
        assert_eq!(among_ours("big-4.7"), None);
    }

    #[test]
    fn another_family_follows_nothing() {
        assert_eq!(among_ours("huge-9"), None);
    }
}
