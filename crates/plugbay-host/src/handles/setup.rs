use plugbay_types::json;
use plugbay_types::plugin::{DeviceCode, Login, Route, Settings};
use serde_json::Value;

use super::{field, parse};
use crate::bindings::types::{HostLogin, HostRoute, HostSettings};
use crate::state::State;

impl HostSettings for State {
    methods! { Settings;
        get get(pointer: String) -> Option<String> = |settings| settings.config.pointer(&pointer).map(Value::to_string);
        set merge(patch: String) = |settings| json::overlay(&mut settings.patch, &parse(&patch)?);
    }
}

impl HostRoute for State {
    methods! { Route;
        get provider() -> String = |route| route.provider.clone();
        get model() -> Option<String> = |route| route.model.clone();
        get models() -> Vec<String> = |route| route.models.to_vec();
        get get_option(name: String) -> Option<String> = |route| field(&route.options, &name);
        set set_option(name: String, value: String) = |route| route.options.insert(name, parse(&value)?);
        get ambient(name: String) -> Option<String> = |route| route.ambient.get(&name).cloned();
        get protocol() -> Option<String> = |route| route.protocol.clone();
        get protocol_is_explicit() -> bool = |route| route.protocol_is_explicit;
        set set_protocol(name: String) = |route| route.protocol = Some(name);
        get base_url() -> Option<String> = |route| route.base_url.clone();
        set set_base_url(url: String) = |route| route.base_url = Some(url);
        set set_wire_model(id: String) = |route| route.wire_model = Some(id);
        set set_header(name: String, value: String) = |route| route.headers.insert(name.to_lowercase(), value);
        set set_quirk(name: String, value: String) = |route| route.quirks.insert(name, parse(&value)?);
        set add_model(id: String, model: String) = |route| route.added_models.insert(id, parse(&model)?);
        set autoload() = |route| route.autoload = true;
        set set_key(key: String) = |route| route.key = Some(key);
    }
}

impl HostLogin for State {
    methods! { Login;
        get provider() -> String = |login| login.provider.clone();
        get step() -> String = |login| json::to_word(&login.step);
        get method() -> Option<String> = |login| login.method.clone();
        get answer(key: String) -> Option<String> = |login| login.answers.get(&key).cloned();
        get get_option(name: String) -> Option<String> = |login| field(&login.options, &name);
        get flow(name: String) -> Option<String> = |login| login.flow.get(&name).cloned();

        set open_browser(url: String) = |login| login.url = Some(url);
        set show_code(url: String, user_code: String, device_code: String, interval: u32, expires: u32) = |login| {
            login.url = Some(url);
            login.device = Some(DeviceCode::new(user_code, interval, expires));
            login.flow.insert("device-code".into(), device_code);
        };
        set slow_down() = |login| login.slow_down = true;

        get credential() -> Option<String> = |login| login.credential.as_ref().map(Value::to_string);
        set set_credential(credential: String) = |login| login.credential = Some(parse(&credential)?);

        get request() -> String = |login| login.request.to_string();
        set set_header(name: String, value: String) = |login| login.headers.insert(name.to_lowercase(), value);
        set set_base_url(url: String) = |login| login.base_url = Some(url);
        set set_body_field(name: String, value: String) = |login| login.body.insert(name, parse(&value)?);
    }
}
