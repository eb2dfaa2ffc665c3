//! The script engine: QuickJS, and the runtime in `runtime/` that makes it look like Bun to an OpenCode plugin.
//!
//! It is an ordinary resident plugin. All that a script does outside itself is a task of the public WIT.

mod modules;
mod native;

use rquickjs::{CatchResultExt, Context, Ctx, Function, Object, Runtime, Value};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), resident: run);

fn run() -> plugbay_sdk::Result {
    let runtime = Runtime::new().map_err(|error| error.to_string())?;
    runtime.set_loader(modules::Modules, modules::Modules);
    runtime.set_host_promise_rejection_tracker(Some(Box::new(note_rejection)));
    let context = Context::full(&runtime).map_err(|error| error.to_string())?;
    context.with(|ctx| serve(&ctx).catch(&ctx).map_err(|error| error.to_string()))
}

fn serve(ctx: &Ctx) -> rquickjs::Result<()> {
    ctx.globals().set("native", native::functions(ctx)?)?;
    let runtime: Object = modules::bundle(ctx.clone(), "runtime".into())?.get()?;
    runtime.get::<_, Function>("start")?.call::<_, Value>(())?;

    let turn: Function = runtime.get("turn")?;
    loop {
        while let Err(error) = ctx.drain_jobs() {
            plugbay_sdk::host::log("warn", &format!("a microtask failed: {error}"));
        }
        turn.call::<_, ()>(())?;
    }
}

fn note_rejection<'js>(ctx: Ctx<'js>, promise: Value<'js>, reason: Value<'js>, is_handled: bool) {
    if let Ok(note) = modules::runtime_function(&ctx, "noteRejection") {
        let _ = note.call::<_, ()>((promise, reason, is_handled));
    }
}
