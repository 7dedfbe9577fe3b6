/* Location: whether a NAT rewrites the probes, and which router hands them to the reflector. */
#include "stamp-sender/tlv/view.h"

#include "stamp/tlv/location.h"

#include <inttypes.h>

/* Of one session. */
struct sighting {
    bool any;
    struct tlv_location last;
    struct address local, remote; /* of the probe that `last` belongs to, as we know them */
};

struct sightings {
    uint64_t mapping_changes, mac_changes;
    size_t latest;
    struct sighting lanes[];
};

enum translation { TRANSLATION_UNKNOWN, NOT_TRANSLATED, TRANSLATED };

static uint16_t length(const struct tlv_options *options)
{
    return tlv_location_ask_length();
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    tlv_location_ask(value);
}

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct sightings *sightings = kept;
    struct sighting *sighting = &sightings->lanes[reply->lane];
    const struct tlv_location *last = &sighting->last;
    const struct tlv_location location = tlv_location_read(value);
    if (sighting->any) {
        /* If our own address has changed, another source at the reflector is not the NAT's doing. */
        sightings->mapping_changes += address_equal(&sighting->local, &reply->datagram->local) &&
                                      !address_equal(&last->source, &location.source);
        sightings->mac_changes +=
            last->mac.size && location.mac.size && memcmp(&last->mac, &location.mac, sizeof last->mac) != 0;
    }
    sightings->latest = reply->lane;
    sighting->any = true;
    sighting->last = location;
    sighting->local = reply->datagram->local;
    sighting->remote = reply->datagram->remote;
}

/* A different address or port proves a NAT. To rule one out, the reflector must have told both. */
static enum translation translation_of(const struct address *ours, const struct address *seen)
{
    const bool has_ip = seen->family != AF_UNSPEC;
    if ((has_ip && !address_same_ip(ours, seen)) || (seen->port && seen->port != ours->port))
        return TRANSLATED;
    return has_ip && seen->port ? NOT_TRANSLATED : TRANSLATION_UNKNOWN;
}

static void describe_end(json_t *object, const char *end, const struct address *ours,
                         const struct address *seen)
{
    const enum translation translation = translation_of(ours, seen);
    json_object_set_new(
        object, text_words("%s_ip", end).text,
        output_json_unless(seen->family == AF_UNSPEC, json_string(address_ip_text(seen).text)));
    json_object_set_new(object, text_words("%s_port", end).text,
                        output_json_unless(!seen->port, json_integer(seen->port)));
    json_object_set_new(
        object, text_words("%s_nat", end).text,
        output_json_unless(translation == TRANSLATION_UNKNOWN, json_boolean(translation == TRANSLATED)));
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct sightings *sightings = result->kept;
    const struct sighting *sighting = &sightings->lanes[sightings->latest];
    const struct tlv_location *location = &sighting->last;
    describe_end(object, "source", &sighting->local, &location->source);
    describe_end(object, "destination", &sighting->remote, &location->destination);
    json_object_set_new(
        object, "source_mac",
        output_json_unless(!location->mac.size, json_string(link_address_text(&location->mac).text)));
    json_object_set_new(object, "mapping_changes", output_json_total(sightings->mapping_changes));
    json_object_set_new(object, "mac_changes", output_json_total(sightings->mac_changes));
}

/* An address and port of which either may not have been told. */
static struct words seen_text(const struct address *seen)
{
    if (seen->family == AF_UNSPEC)
        return text_words("port %u", seen->port);
    return seen->port ? address_text(seen) : address_ip_text(seen);
}

static void say_end(const struct notes *notes, const char *end, const struct address *ours,
                    const struct address *seen)
{
    if (translation_of(ours, seen) == TRANSLATED)
        notes_say(notes, "location", "a NAT rewrote the %s %s to %s", end, address_text(ours).text,
                  seen_text(seen).text);
    else if (seen->family != AF_UNSPEC || seen->port)
        notes_say(notes, "location", "the %s %s arrived unchanged", end, seen_text(seen).text);
    else
        notes_say(notes, "location", "the reflector does not tell the %s", end);
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct sightings *sightings = result->kept;
    const struct sighting *sighting = &sightings->lanes[sightings->latest];
    const struct tlv_location *location = &sighting->last;
    say_end(notes, "source", &sighting->local, &location->source);
    say_end(notes, "destination", &sighting->remote, &location->destination);
    if (sightings->mapping_changes)
        notes_say(notes, "location", "the NAT changed its mapping %" PRIu64 " time%s",
                  sightings->mapping_changes, text_plural(sightings->mapping_changes));
    if (location->mac.size)
        notes_say(notes, "location", "the last hop's MAC address is %s",
                  link_address_text(&location->mac).text);
    if (sightings->mac_changes)
        notes_say(notes, "location", "the last hop changed %" PRIu64 " time%s", sightings->mac_changes,
                  text_plural(sightings->mac_changes));
}

const struct tlv_view location_view = {
    .type = TLV_LOCATION,
    .is_choice = true,
    .length = length,
    .ask = ask,
    .kept_size = sizeof(struct sightings),
    .lane_size = sizeof(struct sighting),
    .take = take,
    .describe = describe,
    .say = say,
};
