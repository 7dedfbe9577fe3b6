#include "stamp/tlv/values.h"

#include "base/units.h"

const char *const tlv_sync_source_names[] = {"auto", "ntp", "ptp", "ssu", "satellite", "free-running", NULL};

static struct words name_of(const char *const *names, uint8_t highest, uint8_t code)
{
    return code >= 1 && code <= highest ? text_words("%s", names[code - 1]) : units_number(code);
}

struct words tlv_sync_source_name(uint8_t source)
{
    return name_of(tlv_sync_source_names + 1, SYNC_FREE_RUNNING, source);
}

struct words tlv_method_name(uint8_t method)
{
    static const char *const names[] = {"hardware", "software", "control-plane"};
    return name_of(names, METHOD_CONTROL_PLANE, method);
}

struct words tlv_access_id_name(uint8_t id)
{
    static const char *const names[] = {"3gpp", "non-3gpp"};
    return name_of(names, ACCESS_NON_3GPP, id);
}

struct words tlv_access_code_name(uint8_t code)
{
    static const char *const names[] = {"available", "unavailable"};
    return name_of(names, ACCESS_UNAVAILABLE, code);
}
