//! JSON pointers (RFC 6901), by which a value's origin is looked up.

/// The pointer of a key inside the object at `pointer`.
pub fn child(pointer: &str, key: &str) -> String {
    format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// A pointer as users write a path: `provider.acme.options`.
pub(crate) fn dotted(pointer: &str) -> String {
    unescape(&pointer.trim_start_matches('/').replace('/', "."))
}

pub(crate) fn unescape(step: &str) -> String {
    step.replace("~1", "/").replace("~0", "~")
}

pub(crate) fn parent(pointer: &str) -> Option<&str> {
    Some(pointer.rsplit_once('/')?.0)
}

pub(crate) fn last_step(pointer: &str) -> &str {
    pointer.rsplit('/').next().unwrap_or(pointer)
}

/// Whether `pointer` is `ancestor` or lies inside it.
pub(crate) fn is_within(pointer: &str, ancestor: &str) -> bool {
    pointer
        .strip_prefix(ancestor)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
