//! Turns source into modules, through a cache of bytecode. The runtime says what an import means.

use plugbay_sdk::{json, tasks};
use rquickjs::loader::{ImportAttributes, Loader, Resolver};
use rquickjs::module::{Declared, WriteOptions};
use rquickjs::{Ctx, Exception, Function, Module, Object, Result, Value};

/// `build.mjs` makes these. Only a build for the sandbox needs them.
#[cfg(target_arch = "wasm32")]
const BUNDLES: &[(&str, &str)] = include!("../dist/bundles.rs");
#[cfg(not(target_arch = "wasm32"))]
const BUNDLES: &[(&str, &str)] = &[];

pub(crate) struct Modules;

impl Resolver for Modules {
    fn resolve<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        base: &str,
        name: &str,
        attributes: Option<ImportAttributes<'js>>,
    ) -> Result<String> {
        let kind = attributes
            .map(|attributes| attributes.get_type())
            .transpose()?
            .flatten();
        runtime_function(ctx, "resolveImport")?.call((name, base, kind))
    }
}

impl Loader for Modules {
    fn load<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        name: &str,
        _: Option<ImportAttributes<'js>>,
    ) -> Result<Module<'js, Declared>> {
        declare_located(ctx, name, &runtime_function(ctx, "locate")?.call((name,))?)
    }
}

pub(crate) fn runtime_function<'js>(ctx: &Ctx<'js>, name: &str) -> Result<Function<'js>> {
    bundle(ctx.clone(), "runtime".into())?
        .get::<Object>()?
        .get(name)
}

/// The exports of the runtime or of a library. Each runs once.
pub(crate) fn bundle<'js>(ctx: Ctx<'js>, name: String) -> Result<Value<'js>> {
    // Libraries write `util/` to get the package, and not Node's own module.
    let name = name.trim_end_matches('/');
    let key = format!("plugbay:bundle/{name}");
    if let Some(module) = ctx.globals().get::<_, Option<Object>>(&key)? {
        return module.get("exports");
    }
    let found = BUNDLES.iter().find(|(known, _)| *known == name);
    let (_, source) = found
        .ok_or_else(|| Exception::throw_message(&ctx, &format!("there is no library {name}")))?;

    let module = Object::new(ctx.clone())?;
    module.set("exports", Object::new(ctx.clone())?)?;
    ctx.globals().prop(&key, module.clone())?;
    let body = declare(&ctx, &key, Some(""), || Ok(source.to_string()))?;
    default_export(body)?
        .get::<Function>()?
        .call::<_, ()>((module.clone(), Function::new(ctx.clone(), bundle)?))?;
    module.get("exports")
}

pub(crate) fn evaluate<'js>(
    ctx: Ctx<'js>,
    name: String,
    located: Object<'js>,
) -> Result<Value<'js>> {
    default_export(declare_located(&ctx, &name, &located)?)
}

fn default_export(module: Module<'_, Declared>) -> Result<Value<'_>> {
    module.eval()?.0.get("default")
}

fn declare_located<'js>(
    ctx: &Ctx<'js>,
    name: &str,
    located: &Object<'js>,
) -> Result<Module<'js, Declared>> {
    let stamp: Option<String> = located.get("stamp")?;
    let module = declare(ctx, name, stamp.as_deref(), || {
        located.get::<_, Function>("source")?.call(())
    })?;
    for field in located.get::<_, Object>("meta")?.props::<String, Value>() {
        let (key, value) = field?;
        module.meta()?.set(key, value)?;
    }
    Ok(module)
}

fn declare<'js>(
    ctx: &Ctx<'js>,
    name: &str,
    stamp: Option<&str>,
    source: impl FnOnce() -> Result<String>,
) -> Result<Module<'js, Declared>> {
    let entry = stamp.map(|stamp| json!({"key": name, "stamp": stamp}).to_string());
    if let Some(entry) = &entry
        && let Ok(kept) = tasks::perform("cache.read", entry, &[])
        && !kept.bytes.is_empty()
    {
        // SAFETY: bad bytecode can harm only this instance, and the cache is this plugin's own.
        // QuickJS goes on reading from the bytes, so they are never freed.
        return unsafe { Module::load(ctx.clone(), kept.bytes.leak()) };
    }
    // QuickJS takes its source as a C string.
    let module = Module::declare(ctx.clone(), name, source()?.replace('\0', "\\0"))?;
    if let Some(entry) = &entry {
        let _only_a_shortcut = tasks::perform(
            "cache.write",
            entry,
            &module.write(WriteOptions::default())?,
        );
    }
    Ok(module)
}
