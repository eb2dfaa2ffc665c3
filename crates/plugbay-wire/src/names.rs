//! Stand-ins for tool names that services refuse.

use serde_json::Value;

const LONGEST: usize = 64;
/// What is left for the name beside `_` and a checksum.
const STEM: usize = LONGEST - 9;

fn is_legal_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '-'
}

/// The name itself if every service takes it. A stand-in is the same in every request, and so keeps a prompt cache valid.
pub(crate) fn legal(name: &str) -> String {
    if (1..=LONGEST).contains(&name.len()) && name.chars().all(is_legal_character) {
        return name.into();
    }
    let stem: String = name
        .chars()
        .map(|c| if is_legal_character(c) { c } else { '_' })
        .take(STEM)
        .collect();
    format!("{stem}_{:08x}", crc32fast::hash(name.as_bytes()))
}

/// Pairs of a name and what it becomes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Renames(Vec<(String, String)>);

impl Renames {
    /// From each refused name to its stand-in.
    pub(crate) fn of<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let pairs = names.map(|name| (name.to_owned(), legal(name)));
        Self(pairs.filter(|(own, sent)| own != sent).collect())
    }

    pub(crate) fn reversed(&self) -> Self {
        Self(
            self.0
                .iter()
                .map(|(from, to)| (to.clone(), from.clone()))
                .collect(),
        )
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn apply(&self, name: &mut String) {
        if let Some((_, to)) = self.0.iter().find(|(from, _)| from == name) {
            name.clone_from(to);
        }
    }

    /// Applies to every field called `name` in some JSON text. What is not JSON stays as it is.
    pub(crate) fn apply_in_json(&self, json: Vec<u8>) -> Vec<u8> {
        if self.is_empty() {
            return json;
        }
        let Ok(mut value) = serde_json::from_slice::<Value>(&json) else {
            return json;
        };
        self.apply_within(&mut value);
        value.to_string().into()
    }

    fn apply_within(&self, value: &mut Value) {
        match value {
            Value::Array(items) => {
                for item in items {
                    self.apply_within(item);
                }
            }
            Value::Object(fields) => {
                for (key, inner) in fields {
                    match inner {
                        Value::String(name) if key == "name" => self.apply(name),
                        _ => self.apply_within(inner),
                    }
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_legal_name_stays() {
        assert_eq!(legal("look_up-2"), "look_up-2");
    }

    #[test]
    fn names_that_differ_only_in_what_is_cut_stay_apart() {
        let [first, second] = ["a", "b"].map(|end| legal(&format!("{}{end}", "é".repeat(70))));
        assert_ne!(first, second);
        assert_eq!(legal(&first), first);
    }
}
