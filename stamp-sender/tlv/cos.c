/* Class of Service: whether the path keeps or changes the marking, in each direction. */
#include "stamp-sender/tlv/view.h"

#include "net/dscp.h"
#include "stamp/tlv/cos.h"

/* One field of the marking, as it was sent and as it arrived. */
struct marking {
    uint64_t changes;
    uint8_t sent, arrived; /* the last time that they differed; until then, the last time */
};

/* What a path did to a packet's ECN bits. */
enum ecn_fate { ECN_SURVIVED, ECN_CLEARED, ECN_MARKED, ECN_CHANGED, ECN_FATES };

struct ecn_way {
    uint64_t judged, fates[ECN_FATES];
    struct marking marking;
    uint8_t rewritten; /* what the last that was changed arrived as */
};

struct markings {
    struct marking forward_dscp, reverse_dscp;
    struct ecn_way forward_ecn, reverse_ecn;
    uint8_t asked_dscp, asked_ecn, reply_ecn, ecn_answer; /* of the last reply */
    uint64_t replies, refusals;                           /* with all those of a train */
};

static bool is_implied(const struct tlv_options *options)
{
    return options->reply_dscp >= 0 || options->reply_ecn >= 0;
}

/* Unless --reply-dscp or --reply-ecn names another, the reply is asked to have the probe's own marking. */
static void ask(struct bytes value, const struct view_probe *probe)
{
    const struct tlv_options *options = probe->options;
    tlv_cos_write(value,
                  (struct tlv_cos){.reply_dscp = options->reply_dscp >= 0 ? (uint8_t)options->reply_dscp
                                                                          : dscp_of(probe->traffic_class),
                                   .reply_ecn = options->reply_ecn >= 0 ? (uint8_t)options->reply_ecn
                                                                        : dscp_ecn_of(probe->traffic_class)});
}

static void compare(struct marking *marking, uint8_t sent, uint8_t arrived)
{
    marking->changes += sent != arrived;
    if (sent != arrived || !marking->changes) {
        marking->sent = sent;
        marking->arrived = arrived;
    }
}

static void judge_ecn(struct ecn_way *way, uint8_t sent, uint8_t arrived)
{
    enum ecn_fate fate = ECN_CHANGED;
    if (sent == arrived)
        fate = ECN_SURVIVED;
    else if (!arrived)
        fate = ECN_CLEARED;
    else if (dscp_ecn_is_marked(sent, arrived))
        fate = ECN_MARKED;
    way->rewritten = fate == ECN_CHANGED ? arrived : way->rewritten;
    way->judged++;
    way->fates[fate]++;
    compare(&way->marking, sent, arrived);
}

static void take_reverse(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct markings *markings = kept;
    const struct tlv_cos cos = tlv_cos_read(value);
    markings->replies++;
    markings->asked_dscp = cos.reply_dscp;
    markings->reply_ecn = dscp_ecn_of(reply->datagram->traffic_class);
    markings->asked_ecn = cos.reply_ecn;
    markings->ecn_answer = cos.ecn_answer;
    if (cos.ecn_answer == COS_ECN_SET)
        judge_ecn(&markings->reverse_ecn, cos.reply_ecn, markings->reply_ecn);
    markings->refusals += cos.refused;
    /* After a refusal we do not know how the reply was marked, so the way back cannot be judged. */
    if (!cos.refused)
        compare(&markings->reverse_dscp, cos.reply_dscp, dscp_of(reply->datagram->traffic_class));
}

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct markings *markings = kept;
    const struct tlv_cos cos = tlv_cos_read(value);
    compare(&markings->forward_dscp, dscp_of(reply->sent_class), cos.arrived_dscp);
    judge_ecn(&markings->forward_ecn, dscp_ecn_of(reply->sent_class), cos.arrived_ecn);
    take_reverse(kept, value, reply);
}

static json_t *describe_marking(const struct marking *marking)
{
    return json_pack("{si si so}", "sent", marking->sent, "arrived", marking->arrived, "changed",
                     output_json_total(marking->changes));
}

static json_t *describe_ecn(const struct ecn_way *way)
{
    static const char *const names[ECN_FATES] = {"survived", "cleared", "marked", "changed"};
    json_t *object = json_pack("{si}", "sent", way->marking.sent);
    for (size_t fate = 0; fate < ECN_FATES; fate++)
        json_object_set_new(object, names[fate], output_json_total(way->fates[fate]));
    return output_json_unless(!way->judged, object);
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct markings *markings = result->kept;
    json_object_set_new(object, "forward_dscp", describe_marking(&markings->forward_dscp));
    json_object_set_new(object, "forward_ecn", describe_marking(&markings->forward_ecn.marking));
    json_object_set_new(object, "reverse_dscp",
                        output_json_unless(markings->refusals == markings->replies,
                                           describe_marking(&markings->reverse_dscp)));
    json_object_set_new(object, "reverse_ecn", json_integer(markings->reply_ecn));
    json_object_set_new(object, "refused", output_json_total(markings->refusals));
    json_object_set_new(object, "ecn",
                        json_pack("{so so}", "forward", describe_ecn(&markings->forward_ecn), "reverse",
                                  describe_ecn(&markings->reverse_ecn)));
}

static void say_dscp(const struct notes *notes, const char *way, const struct marking *dscp, uint64_t total)
{
    if (dscp->changes)
        notes_say(notes, "cos", "%s: sent %s, arrived as %s%s", way, dscp_name(dscp->sent).text,
                  dscp_name(dscp->arrived).text, view_share(dscp->changes, total).text);
    else
        notes_say(notes, "cos", "%s: %s arrived unchanged", way, dscp_name(dscp->sent).text);
}

/* Packets that were not ECN-capable and stayed so tell nothing. */
static void say_ecn(const struct notes *notes, const char *name, const struct ecn_way *way)
{
    static const char *const meanings[ECN_FATES] = {[ECN_CLEARED] = "cleared on the way",
                                                    [ECN_MARKED] = "marked on the way, for congestion",
                                                    [ECN_CHANGED] = "rewritten on the way"};
    const char *sent = dscp_ecn_name(way->marking.sent);
    const uint8_t arrivals[ECN_FATES] = {[ECN_MARKED] = DSCP_ECN_CE};
    if (way->marking.sent && !way->marking.changes)
        notes_say(notes, "cos", "%s: ECN survives, as %s arrived unchanged", name, sent);
    for (size_t fate = ECN_CLEARED; fate < ECN_FATES; fate++)
        if (way->fates[fate])
            notes_say(notes, "cos", "%s: ECN sent %s, arrived as %s%s: %s", name, sent,
                      dscp_ecn_name(fate == ECN_CHANGED ? way->rewritten : arrivals[fate]),
                      view_share(way->fates[fate], way->judged).text, meanings[fate]);
}

static void say_unjudged_ecn(const struct notes *notes, const struct view_result *result,
                             const struct markings *markings)
{
    if (markings->asked_ecn && markings->ecn_answer == COS_ECN_REFUSED)
        notes_say(notes, "cos", "reverse: ECN is unknown, as the reflector's policy refused %s",
                  dscp_ecn_name(markings->asked_ecn));
    else if (markings->forward_ecn.marking.sent || result->options->reply_ecn >= 0)
        notes_say(notes, "cos", "reverse: ECN is unknown, as the reflector does not say that it set it");
    if (markings->reply_ecn)
        notes_say(notes, "cos", "reverse: replies arrive with ECN %s", dscp_ecn_name(markings->reply_ecn));
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct markings *markings = result->kept;
    const uint64_t total = markings->replies;
    say_dscp(notes, "forward", &markings->forward_dscp, result->answered);
    say_ecn(notes, "forward", &markings->forward_ecn);
    if (markings->refusals)
        notes_say(notes, "cos", "reverse: the reflector's policy refused %s%s",
                  dscp_name(markings->asked_dscp).text, view_share(markings->refusals, total).text);
    if (markings->refusals < total)
        say_dscp(notes, "reverse", &markings->reverse_dscp, total - markings->refusals);
    if (markings->reverse_ecn.judged)
        say_ecn(notes, "reverse", &markings->reverse_ecn);
    else
        say_unjudged_ecn(notes, result, markings);
}

const struct tlv_view cos_view = {
    .type = TLV_COS,
    .is_choice = true,
    .is_implied = is_implied,
    .ask = ask,
    .kept_size = sizeof(struct markings),
    .take = take,
    .take_further = take_reverse,
    .describe = describe,
    .say = say,
};
