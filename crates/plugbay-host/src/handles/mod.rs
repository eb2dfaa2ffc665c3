//! The `types` interface: the methods through which a guest reads and changes what it is lent.
//!
//! Nearly all are one line, so each resource is a table. The core checks the grants that a change
//! needs once the hook has ended, since it does so for native plugins too.

/// Implements a resource's methods from a table.
///
/// - `get name(args) -> Type = |subject| value;`
/// - `set [Hooks] name(args) = |subject| change;` is refused in other hooks, if any are listed.
macro_rules! methods {
    ($subject:ty;) => {
        // The host owns the subject, and a guest may drop its handle late or never.
        fn drop(&mut self, _: wasmtime::component::Resource<$subject>) -> wasmtime::Result<()> {
            Ok(())
        }
    };
    ($subject:ty; get $name:ident($($arg:ident: $kind:ty),*) -> $out:ty = |$it:ident| $body:expr; $($rest:tt)*) => {
        fn $name(&mut self, handle: wasmtime::component::Resource<$subject>, $($arg: $kind),*) -> wasmtime::Result<$out> {
            let $it = &*self.subject(&handle)?;
            Ok($body)
        }
        methods!($subject; $($rest)*);
    };
    ($subject:ty; set $([$($hook:ident),+])? $name:ident($($arg:ident: $kind:ty),*) = |$it:ident| $body:expr; $($rest:tt)*) => {
        fn $name(&mut self, handle: wasmtime::component::Resource<$subject>, $($arg: $kind),*) -> wasmtime::Result<()> {
            let bytes = [$($crate::handles::Weight::weight(&$arg)),*].iter().sum();
            let $it = self.change(&handle, &[$($(plugbay_types::plugin::Hook::$hook),+)?], bytes)?;
            $body;
            Ok(())
        }
        methods!($subject; $($rest)*);
    };
}

mod agent;
mod answer;
mod chat;
mod http;
mod setup;

use plugbay_types::{Identity, Object};
use serde::de::DeserializeOwned;
use serde_json::Value;
use wasmtime::format_err;

impl crate::bindings::types::Host for crate::state::State {}

/// How many bytes a value makes the host keep.
trait Weight {
    fn weight(&self) -> usize {
        0
    }
}

impl Weight for String {
    fn weight(&self) -> usize {
        self.len()
    }
}

impl<T: Weight> Weight for Vec<T> {
    fn weight(&self) -> usize {
        self.iter().map(|item| item.weight() + size_of::<T>()).sum()
    }
}

impl<T: Weight> Weight for Option<T> {
    fn weight(&self) -> usize {
        self.as_ref().map_or(0, T::weight)
    }
}

impl<A: Weight, B: Weight> Weight for (A, B) {
    fn weight(&self) -> usize {
        self.0.weight() + self.1.weight()
    }
}

impl Weight for u16 {}
impl Weight for u32 {}
impl Weight for f64 {}

fn parse<T: DeserializeOwned>(json: &str) -> wasmtime::Result<T> {
    serde_json::from_str(json)
        .map_err(|error| format_err!("passed JSON that is not valid here: {error}"))
}

/// One of a set of words, such as a finish reason.
fn word<T: DeserializeOwned>(word: String) -> wasmtime::Result<T> {
    serde_json::from_value(Value::String(word)).map_err(|error| format_err!("passed an {error}"))
}

fn field(object: &Object, name: &str) -> Option<String> {
    object.get(name).map(Value::to_string)
}

fn name_of(caller: &Option<Identity>) -> Option<String> {
    caller.as_ref().map(|caller| caller.name.clone())
}
