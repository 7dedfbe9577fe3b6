/* Class of Service: whether the path keeps or changes the marking, in each direction. */
#include "stamp-sender/tlv/view.h"

#include "net/dscp.h"
#include "stamp/tlv/cos.h"

/* One field of the marking, as it was sent and as it arrived. */
struct marking {
    uint64_t changes;
    uint8_t sent, arrived; /* the last time that they differed; until then, the last time */
};

struct markings {
    struct marking forward_dscp, forward_ecn, reverse_dscp;
    uint8_t asked_dscp, reply_ecn; /* of the last reply */
    uint64_t refusals;
};

static bool is_implied(const struct tlv_options *options)
{
    return options->reply_dscp >= 0;
}

/* Unless --reply-dscp names another, the reply is asked to have the probe's own marking. */
static void ask(struct bytes value, const struct view_probe *probe)
{
    const int64_t named = probe->options->reply_dscp;
    tlv_cos_write(
        value, (struct tlv_cos){.reply_dscp = named >= 0 ? (uint8_t)named : dscp_of(probe->traffic_class)});
}

static void compare(struct marking *marking, uint8_t sent, uint8_t arrived)
{
    marking->changes += sent != arrived;
    if (sent != arrived || !marking->changes) {
        marking->sent = sent;
        marking->arrived = arrived;
    }
}

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct markings *markings = kept;
    const struct tlv_cos cos = tlv_cos_read(value);
    compare(&markings->forward_dscp, dscp_of(reply->sent_class), cos.arrived_dscp);
    compare(&markings->forward_ecn, dscp_ecn_of(reply->sent_class), cos.arrived_ecn);
    markings->asked_dscp = cos.reply_dscp;
    markings->reply_ecn = dscp_ecn_of(reply->datagram->traffic_class);
    markings->refusals += cos.refused;
    /* After a refusal we do not know how the reply was marked, so the way back cannot be judged. */
    if (!cos.refused)
        compare(&markings->reverse_dscp, cos.reply_dscp, dscp_of(reply->datagram->traffic_class));
}

static json_t *describe_marking(const struct marking *marking)
{
    return json_pack("{si si so}", "sent", marking->sent, "arrived", marking->arrived, "changed",
                     output_json_total(marking->changes));
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct markings *markings = result->kept;
    json_object_set_new(object, "forward_dscp", describe_marking(&markings->forward_dscp));
    json_object_set_new(object, "forward_ecn", describe_marking(&markings->forward_ecn));
    json_object_set_new(object, "reverse_dscp",
                        output_json_unless(markings->refusals == result->answered,
                                           describe_marking(&markings->reverse_dscp)));
    json_object_set_new(object, "reverse_ecn", json_integer(markings->reply_ecn));
    json_object_set_new(object, "refused", output_json_total(markings->refusals));
}

static void say_dscp(const struct notes *notes, const char *way, const struct marking *dscp, uint64_t total)
{
    if (dscp->changes)
        notes_say(notes, "cos", "%s: sent %s, arrived as %s%s", way, dscp_name(dscp->sent).text,
                  dscp_name(dscp->arrived).text, view_share(dscp->changes, total).text);
    else
        notes_say(notes, "cos", "%s: %s arrived unchanged", way, dscp_name(dscp->sent).text);
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct markings *markings = result->kept;
    const struct marking *ecn = &markings->forward_ecn;
    const uint64_t total = result->answered;
    say_dscp(notes, "forward", &markings->forward_dscp, total);
    if (ecn->changes)
        notes_say(notes, "cos", "forward: ECN sent %s, arrived as %s%s", dscp_ecn_name(ecn->sent),
                  dscp_ecn_name(ecn->arrived), view_share(ecn->changes, total).text);
    if (markings->refusals)
        notes_say(notes, "cos", "reverse: the reflector's policy refused %s%s",
                  dscp_name(markings->asked_dscp).text, view_share(markings->refusals, total).text);
    if (markings->refusals < total)
        say_dscp(notes, "reverse", &markings->reverse_dscp, total - markings->refusals);
    if (markings->reply_ecn)
        notes_say(notes, "cos", "reverse: replies arrive with ECN %s", dscp_ecn_name(markings->reply_ecn));
}

const struct tlv_view cos_view = {
    .type = TLV_COS,
    .is_choice = true,
    .is_implied = is_implied,
    .ask = ask,
    .kept_size = sizeof(struct markings),
    .take = take,
    .describe = describe,
    .say = say,
};
