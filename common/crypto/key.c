#include "crypto/key.h"

#include "base/log.h"
#include "base/textfile.h"
#include "crypto/hmac.h"

#include <openssl/crypto.h>
#include <strings.h>
#include <sys/stat.h>

enum { MAX_FILE_SIZE = 16384 };

/* The length of the white space at `text`; a no-break space, which pasting leaves behind, is some. */
static size_t space_length(const char *text)
{
    if (strncmp(text, "\xc2\xa0", 2) == 0)
        return 2;
    return *text && strchr(" \t\n", *text) ? 1 : 0;
}

static char *trim(char *text)
{
    while (space_length(text))
        text += space_length(text);
    char *end = text;
    for (char *at = text; *at;) {
        const size_t space = space_length(at);
        at += space ? space : 1;
        if (!space)
            end = at;
    }
    *end = '\0';
    return text;
}

/* What cannot be seen would make two keys differ that look the same. */
static bool check_characters(const char *text, struct error *error)
{
    for (const char *at = text; *at; at += text_utf8_length(at)) {
        if (!text_utf8_length(at))
            return error_set(error,
                             "the key is not ASCII or UTF-8 text; save it as UTF-8, or write it with hex:");
        if (((unsigned char)*at < ' ' && *at != '\t') || space_length(at) == 2 ||
            strncmp(at, "\xe2\x80\x8b", 3) == 0 || strncmp(at, "\xef\xbb\xbf", 3) == 0)
            return error_set(error, "the key holds a control character, or a no-break or zero-width space; "
                                    "type it anew, or write it with hex:");
    }
    return true;
}

bool key_parse(struct key *key, char *text, struct error *error)
{
    text = trim(text);
    if (strchr(text, '\n'))
        return error_set(error, "it has more than one line; a key file holds the key and nothing else");
    const bool hex = strncasecmp(text, "hex:", strlen("hex:")) == 0;
    if (hex)
        text = trim(text + strlen("hex:"));
    struct bytes octets = {key->octets, hex ? (strlen(text) + 1) / 2 : strlen(text)};
    if (octets.size == 0)
        return error_set(error, "the key is empty");
    if (octets.size > KEY_MAX_SIZE)
        return error_set(error, "the key is too long (at most %d octets)", KEY_MAX_SIZE);
    if (!check_characters(text, error))
        return false;
    if (!hex)
        bytes_write(octets, 0, text, octets.size);
    else if (!text_unhex(text, &octets))
        return error_set(error, "hex: must be followed by pairs of hex digits and nothing else");
    key->size = octets.size;
    return true;
}

bool key_read(struct key *key, const char *path, struct error *error)
{
    struct textfile file;
    if (!textfile_read(&file, path, MAX_FILE_SIZE, error))
        return error_prefix(error, "cannot read key file %s: ", path);
    const bool parsed = key_parse(key, file.text, error);
    textfile_free(&file);
    if (!parsed || !hmac_takes_key(key->octets, key->size, error))
        return error_prefix(error, "key file %s: ", path);
    if (key->size < KEY_ADVISED_SIZE)
        log_warning("the key in %s is short (%zu octets); use %d or more", path, key->size, KEY_ADVISED_SIZE);
    if (S_ISREG(file.mode) && file.mode & S_IROTH)
        log_warning("key file %s is world-readable; chmod o-r it", path);
    return true;
}

bool key_same(const struct key *one, const struct key *other)
{
    return one->size == other->size && memcmp(one->octets, other->octets, one->size) == 0;
}

void key_wipe(struct key *key)
{
    OPENSSL_cleanse(key, sizeof *key);
}
