//! What a tool call must be allowed.

pub(crate) const OUTSIDE: &str = "external_directory";

/// One thing that a call must be allowed.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Need {
    pub(crate) permission: String,
    /// The command, path or URL, first as the user is shown it. A rule applies if it matches any spelling.
    pub(crate) spellings: Vec<String>,
    /// What "always" would allow.
    pub(crate) always: String,
    /// It could hide something that no pattern sees, so only a rule for everything allows it.
    pub(crate) opaque: bool,
    /// It is another reading of a command, and counts only where a rule denies it.
    pub(crate) only_if_denied: bool,
}

impl Need {
    /// As the user is shown it.
    pub(crate) fn subject(&self) -> &str {
        &self.spellings[0]
    }

    pub(crate) fn new(permission: &str, subject: impl Into<String>) -> Self {
        Self {
            permission: permission.into(),
            spellings: vec![subject.into()],
            always: "*".into(),
            opaque: false,
            only_if_denied: false,
        }
    }
}
