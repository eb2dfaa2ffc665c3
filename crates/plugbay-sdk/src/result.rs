//! How a plugin fails.

/// What a hook returns. The text of an error is shown to the user.
pub type Result<T = ()> = std::result::Result<T, String>;
