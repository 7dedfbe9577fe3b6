/* The input as a key file and as the reflector's configuration. No file that it names is opened. */
#include "tests/fuzz/fuzz_input.h"

#include "base/textfile.h"
#include "stamp-reflector/config/config.h"
#include "stamp-reflector/config/fields.h"
#include "stamp-reflector/config/finish.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct bytes raw = fuzz_take(&(struct fuzz_input){data, size}, size, 0);
    struct textfile file;
    struct error error;
    struct key key;
    if (textfile_decode(&file, raw, &error)) {
        fuzz_require(!strchr(file.text, '\r'));
        char *copy = memory_check(strdup(file.text));
        fuzz_require(!key_parse(&key, copy, &error) || (key.size > 0 && key.size <= KEY_MAX_SIZE));
        struct config *config = config_create();
        if (settings_parse("fuzz", file.text, config_settings, config, &error) && !config->keys.count &&
            !config->twamp.users.count)
            config_finish(config, &error);
        config_free(config);
        free(copy);
        textfile_free(&file);
    }
    free(raw.data);
    return 0;
}
