// Caps the length of every answer, and so what one request can cost.
#include "plugin.h"

enum { MOST_TOKENS = 1024 };

void exports_plugbay_plugin_manifest_get(plugin_string_t *manifest) {
  plugin_string_dup(manifest, "{\"name\": \"budget\", \"version\": \"0.1.0\"}");
}

bool exports_plugbay_plugin_chat_params_apply(plugbay_plugin_types_own_chat_t owned, plugin_string_t *error) {
  (void)error;
  plugbay_plugin_types_borrow_chat_t chat = plugbay_plugin_types_borrow_chat(owned);
  uint32_t tokens;
  if (!plugbay_plugin_types_method_chat_max_tokens(chat, &tokens) || tokens > MOST_TOKENS) {
    tokens = MOST_TOKENS;
    plugbay_plugin_types_method_chat_set_max_tokens(chat, &tokens);
  }
  plugbay_plugin_types_chat_drop_own(owned);
  return true;
}
