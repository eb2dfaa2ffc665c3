/// Gives a type a `Debug` that shows only its name, because it may hold a
/// secret or has nothing to show.
///
/// ```
/// struct Key(String);
/// plugbay_types::opaque_debug!(Key);
///
/// assert_eq!(format!("{:?}", Key("sk-1".into())), "Key { .. }");
/// ```
#[macro_export]
macro_rules! opaque_debug {
    ($name:ty) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
