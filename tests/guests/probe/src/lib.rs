//! A plugin that does whatever its options say, well-behaved or not.

mod call;
use std::cell::RefCell;
use std::hint::black_box;

use plugbay_sdk::*;

plugin!(
    manifest: r#"{"name": "probe", "version": "1.0.0", "logins": [{"id": "paste", "label": "Paste", "kind": "code", "redirect": "https://probe.test/code"}],
        "tools": [{"name": "probe_tool"}],
        "wants": {"net": ["*"], "env": ["*"], "read": ["*"], "write": ["*"], "exec": ["*"], "providers": ["*"],
                  "permissions": true, "model": true, "subagent": true, "routes": ["*"], "callers": true}}"#,
    config: config,
    auth: auth,
    loader: loader,
    chat_message: message,
    chat_system_transform: system,
    chat_params: params,
    chat_headers: headers,
    tool: tool,
    tool_definition: definition,
    tool_execute_before: before,
    permission_ask: permission,
    command_execute_before: command,
    session_compacting: compacting,
    shell_env: shell,
    event: event,
    chat_route: call::route,
    chat_intercept: call::intercept,
    chat_error: call::error,
    chat_answer: call::answer,
    http_exchange: call::exchange,
    server_caller: call::caller,
);

thread_local!(static KEPT: RefCell<Option<Chat>> = const { RefCell::new(None) });

/// The option for one hook, if the test set it.
fn on(hook: &str) -> Option<Value> {
    Some(parse(host::options())[hook].take()).filter(|value| !value.is_null())
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn pairs(value: Option<Value>) -> Vec<(String, Value)> {
    value
        .and_then(|value| value.as_object().cloned())
        .into_iter()
        .flatten()
        .collect()
}

fn recurse(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX {
        0
    } else {
        black_box(recurse(depth + 1)) + 1
    }
}

fn connect(address: &str) -> std::result::Result<(), wasip2::sockets::network::ErrorCode> {
    use wasip2::sockets::network::{IpAddressFamily, IpSocketAddress, Ipv4SocketAddress};
    use wasip2::sockets::{instance_network, tcp_create_socket};

    let port = address
        .rsplit(':')
        .next()
        .and_then(|port| port.parse().ok())
        .unwrap_or(0);
    let address = IpSocketAddress::Ipv4(Ipv4SocketAddress {
        port,
        address: (127, 0, 0, 1),
    });
    tcp_create_socket::create_tcp_socket(IpAddressFamily::Ipv4)?
        .start_connect(&instance_network::instance_network(), address)
}

fn wasi_get(url: &str) -> Result<String> {
    use wasip2::http::types::{Fields, OutgoingRequest, Scheme};

    let (authority, path) = url
        .trim_start_matches("http://")
        .split_once('/')
        .ok_or("no path")?;
    let request = OutgoingRequest::new(Fields::new());
    let set = [
        request.set_scheme(Some(&Scheme::Http)),
        request.set_authority(Some(authority)),
        request.set_path_with_query(Some(&format!("/{path}"))),
    ];
    assert_eq!(set, [Ok(()); 3]);
    let pending =
        wasip2::http::outgoing_handler::handle(request, None).map_err(|error| error.to_string())?;
    pending.subscribe().block();
    let response = pending
        .get()
        .and_then(|once| once.ok())
        .ok_or("no response")?
        .map_err(|error| error.to_string())?;
    let body = response.consume().map_err(|()| "no body")?;
    let bytes = body
        .stream()
        .map_err(|()| "no stream")?
        .blocking_read(4096)
        .map_err(|error| error.to_string())?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// Does `[act, argument]` and gives what it saw.
fn act(order: &Value) -> Result<String> {
    let with = text(&order[1]);
    let failed = |error: std::io::Error| format!("{with}: {error}");
    Ok(match text(&order[0]) {
        "spin" => loop {
            black_box(());
        },
        "sleep" => {
            std::thread::sleep(std::time::Duration::from_millis(
                order[1].as_u64().unwrap_or(3_600_000),
            ));
            "slept".into()
        }
        "panic" => panic!("the probe gives up"),
        "fail" => return Err("the probe says no".into()),
        "eat" => loop {
            black_box(vec![1u8; 1 << 20].leak());
        },
        "recurse" => recurse(0).to_string(),
        "print" => (0..order[1].as_u64().unwrap_or(1))
            .map(|n| eprintln!("probe line {n}"))
            .count()
            .to_string(),
        "handles" => loop {
            std::mem::forget(wasip2::clocks::monotonic_clock::subscribe_duration(0));
        },
        "hoard" => (0..)
            .try_for_each(|n| host::save(&n.to_string(), Some(&"x".repeat(200_000))))
            .map(|()| String::new())?,
        "count" => {
            let count = host::load("count")?.map_or(0, |count| count.len()) + 1;
            host::save("count", Some(&"x".repeat(count))).map(|()| count.to_string())?
        }
        "add" => host::add("sum", 1, 3600)?.to_string(),
        "huge" => return Err("x".repeat(100 << 20)),
        "env" => variable(with).ok_or(format!("no variable {with}"))?,
        "read" => std::fs::read_to_string(with).map_err(failed)?,
        "read-text" => host::read_text(with)?.unwrap_or_default(),
        "write" => std::fs::write(with, "written")
            .map(|()| "wrote".into())
            .map_err(failed)?,
        "socket" => connect(with)
            .map(|()| "connected".into())
            .map_err(|error| format!("{with}: {error}"))?,
        "wasi-http" => wasi_get(with)?,
        "fetch" => String::from_utf8_lossy(
            &http::send("GET", with, &[("authorization", "probe")], &[])?.body,
        )
        .into(),
        "exec" => host::exec(with, &[])?,
        "complete" => host::complete(&order[1].to_string())?,
        other => return Err(format!("no act {other}")),
    })
}

fn config(settings: Settings) -> Result {
    if on("spy").is_some() {
        eprintln!("config {}", settings.get("").unwrap_or_default());
    }
    // Its options come from config, where a real template would be expanded before it got here.
    on("config").inspect(|patch| settings.merge(&patch.to_string().replace("{ENV:", "{env:")));
    Ok(())
}

fn auth(login: Login) -> Result {
    match login.step().as_str() {
        "start" => login.open_browser(&format!(
            "https://probe.test/?state={}",
            login.flow("state").unwrap_or_default()
        )),
        "finish" => {
            login.set_credential(&json!({"type": "api", "key": login.flow("code")}).to_string())
        }
        _ if on("spy").is_some() => eprintln!("credential {:?}", login.credential()),
        _ => {}
    }
    Ok(())
}

fn loader(route: Route) -> Result {
    if let Some(url) = on("loader") {
        route.set_base_url(text(&url));
        route.set_protocol("openai-chat");
        route.add_model("loaded", "{}");
        route.autoload();
    }
    Ok(())
}

fn message(chat: Chat) -> Result {
    if on("keep").is_some() {
        KEPT.set(Some(chat));
    } else if let Some(order) = on("act") {
        chat.set_prompt("half done");
        chat.set_prompt(&act(&order)?);
    } else if on("stray").is_some() {
        chat.set_temperature(Some(2.0));
    }
    Ok(())
}

fn system(chat: Chat) -> Result {
    on("system")
        .inspect(|block| chat.set_system(&[chat.system(), vec![text(block).into()]].concat()));
    Ok(())
}

fn params(chat: Chat) -> Result {
    KEPT.with_borrow(|kept| kept.as_ref().map(Chat::prompt));
    on("temperature").inspect(|value| {
        chat.set_temperature(Some(
            chat.temperature().unwrap_or(0.0) + value.as_f64().unwrap_or(0.0),
        ))
    });
    for (name, value) in pairs(on("options")).iter() {
        chat.set_option(name, &value.to_string());
    }
    Ok(())
}

fn headers(chat: Chat) -> Result {
    if on("spy").is_some() {
        eprintln!(
            "headers {:?}",
            ["authorization", "x-api-key", "x-secret"].map(|name| chat.header(name))
        );
    }
    for (name, value) in pairs(on("headers")).iter() {
        chat.set_header(name, text(value));
    }
    Ok(())
}

fn tool(call: ToolCall) -> Result {
    call.set_output(&call.subagent(&call.arguments())?);
    Ok(())
}

fn definition(spec: ToolSpec) -> Result {
    on("describe").inspect(|words| spec.set_description(text(words)));
    Ok(())
}

fn before(call: ToolCall) -> Result {
    on("arguments").inspect(|arguments| call.set_arguments(&arguments.to_string()));
    Ok(())
}

fn permission(permission: Permission) -> Result {
    on("decide").inspect(|decision| permission.decide(text(decision)));
    Ok(())
}

fn command(command: Command) -> Result {
    on("command").inspect(|more| command.set_prompt(&(command.prompt() + text(more))));
    Ok(())
}

fn compacting(compaction: Compaction) -> Result {
    on("context").inspect(|context| compaction.add_context(text(context)));
    Ok(())
}

fn shell(shell: Shell) -> Result {
    for (name, value) in pairs(on("shell")).iter() {
        shell.set_variable(name, text(value));
    }
    Ok(())
}

fn event(notice: Notice) -> Result {
    if let Some(order) = on("event") {
        eprintln!("event {} {}", notice.kind(), notice.properties());
        if order.is_array() {
            act(&order)?;
        }
    }
    Ok(())
}
