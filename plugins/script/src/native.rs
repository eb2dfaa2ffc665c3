//! The functions that `runtime/host.ts` declares.

use plugbay_sdk::host;
use plugbay_sdk::tasks::{self, Outcome};
use rquickjs::convert::List;
use rquickjs::{Ctx, Exception, Function, IntoJs, Module, Object, Result, TypedArray, Value};

use crate::modules;

type Bytes<'js> = TypedArray<'js, u8>;

pub(crate) fn functions<'js>(ctx: &Ctx<'js>) -> Result<Object<'js>> {
    let all = Object::new(ctx.clone())?;
    all.set("perform", Function::new(ctx.clone(), perform)?)?;
    all.set("begin", Function::new(ctx.clone(), begin)?)?;
    all.set("wait", Function::new(ctx.clone(), wait)?)?;
    all.set(
        "log",
        Function::new(ctx.clone(), |level: String, message: String| {
            host::log(&level, &message)
        })?,
    )?;
    all.set("options", Function::new(ctx.clone(), host::options)?)?;
    all.set("encode", Function::new(ctx.clone(), encode)?)?;
    all.set("decode", Function::new(ctx.clone(), decode)?)?;
    all.set("random", Function::new(ctx.clone(), random)?)?;
    all.set(
        "isProxy",
        Function::new(ctx.clone(), |value: rquickjs::Value| value.is_proxy())?,
    )?;
    all.set("evaluate", Function::new(ctx.clone(), modules::evaluate)?)?;
    all.set("importNow", Function::new(ctx.clone(), import_now)?)?;
    Ok(all)
}

fn slice<'a>(bytes: &'a Bytes) -> &'a [u8] {
    // SAFETY: no JavaScript runs while the slice is in use.
    unsafe { bytes.as_bytes() }.unwrap_or_default()
}

fn to_js<'js>(ctx: &Ctx<'js>, outcome: Outcome) -> Result<Value<'js>> {
    List((outcome.value, Bytes::new_copy(ctx.clone(), outcome.bytes)?)).into_js(ctx)
}

fn perform<'js>(
    ctx: Ctx<'js>,
    task: String,
    input: String,
    bytes: Bytes<'js>,
) -> Result<Value<'js>> {
    let outcome = tasks::perform(&task, &input, slice(&bytes));
    to_js(
        &ctx,
        outcome.map_err(|why| Exception::throw_message(&ctx, &why))?,
    )
}

fn begin(task: String, input: String, bytes: Bytes) -> u32 {
    tasks::begin(&task, &input, slice(&bytes))
}

fn wait<'js>(ctx: Ctx<'js>, milliseconds: Option<f64>) -> Result<Option<List<(u32, Value<'js>)>>> {
    let Some((id, outcome)) = tasks::wait(milliseconds.map(|time| time.ceil() as u32)) else {
        return Ok(None);
    };
    let outcome = match outcome {
        Ok(outcome) => to_js(&ctx, outcome)?,
        Err(why) => why.into_js(&ctx)?,
    };
    Ok(Some(List((id, outcome))))
}

fn encode(ctx: Ctx, text: String) -> Result<Bytes> {
    Bytes::new_copy(ctx, text)
}

fn decode(bytes: Bytes) -> String {
    String::from_utf8_lossy(slice(&bytes)).into()
}

fn random(ctx: Ctx, length: usize) -> Result<Bytes> {
    let mut bytes = vec![0; length];
    getrandom::fill(&mut bytes)
        .map_err(|error| Exception::throw_message(&ctx, &error.to_string()))?;
    Bytes::new_copy(ctx, bytes)
}

fn import_now(ctx: Ctx, name: String) -> Result<Value> {
    Module::import(&ctx, name)?.finish()
}
