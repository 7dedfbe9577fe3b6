#include "stamp-reflector/capacity/roster.h"

/* An address with more waiting seats than this gives up its own before another's. */
enum { FAIR_WAITING = PDU_MAX_FLOWS };

/* A flow that comes later than this is another test: else a test could go on for ever, a flow at a time. */
#define JOINING_TIME (3 * NANOS_S)

/* Which of the active seats are taken to stand in an applicant's way. */
enum view { VIEW_ALL, VIEW_HEARD_SINCE };

static bool same_client(const struct applicant *a, const struct applicant *b)
{
    return address_same_ip(&a->client, &b->client) && a->vrf == b->vrf;
}

bool applicant_same_request(const struct applicant *a, const struct applicant *b)
{
    return address_equal(&a->client, &b->client) && a->vrf == b->vrf &&
           a->request.version == b->request.version && a->request.test_id == b->request.test_id &&
           a->request.flow_index == b->request.flow_index && a->request.auth_time == b->request.auth_time;
}

static bool same_test(const struct applicant *a, const struct applicant *b)
{
    return same_client(a, b) && !a->request.early && !b->request.early &&
           a->request.test_id == b->request.test_id;
}

/* A client that takes two of this server's addresses for two servers numbers its flows anew for each. */
static bool is_sibling(const struct applicant *a, const struct applicant *b)
{
    return same_test(a, b) &&
           (a->request.flow_index != b->request.flow_index || a->client.port != b->client.port);
}

static bool is_active(const struct seat *seat)
{
    return seat->state == SEAT_RUNNING && !seat->stopping && !seat->displaced;
}

/* A client that broke off, or never got the activation response, starts again and leaves an unheard flow. */
static bool gives_way(const struct seat *seat, const struct applicant *applicant)
{
    return seat->unheard && same_client(&seat->applicant, applicant) &&
           !is_sibling(&seat->applicant, applicant) && seat->applicant.asked_at <= applicant->asked_at;
}

static bool counts(const struct seat *seat, const struct applicant *applicant, enum view view)
{
    return is_active(seat) && !gives_way(seat, applicant) &&
           (view == VIEW_ALL || is_sibling(&seat->applicant, applicant) ||
            seat->heard_at > applicant->asked_at + ROSTER_STRAGGLING);
}

/* Whether this is the first seat of its test that counts. */
static bool leads(const struct roster *roster, const struct seat *seat, const struct applicant *applicant,
                  enum view view)
{
    for (const struct seat *other = roster->seats; other < seat; other++)
        if (counts(other, applicant, view) && same_test(&other->applicant, &seat->applicant))
            return false;
    return true;
}

/* An IPv6 client has a whole /64 to choose its address from. */
static bool same_subscriber(const struct address *a, const struct address *b)
{
    return a->family == b->family && memcmp(a->ip, b->ip, 8) == 0;
}

static int64_t tests_this_hour(const struct roster *roster, const struct applicant *applicant, int64_t now)
{
    int64_t count = 0;
    for (size_t i = 0; i < MIN(roster->remembered, ROSTER_HISTORY); i++)
        count += now - roster->history[i].began < NANOS_HOUR && roster->history[i].vrf == applicant->vrf &&
                 same_subscriber(&roster->history[i].client, &applicant->client);
    return count;
}

static enum capacity_counter judge(const struct roster *roster, const struct capacity_policy *policy,
                                   const struct applicant *applicant, enum view view, int64_t now)
{
    int64_t tests = 0;
    int64_t siblings = 0;
    for (const struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++) {
        if (!counts(seat, applicant, view))
            continue;
        if (is_sibling(&seat->applicant, applicant) && now - seat->test_began < JOINING_TIME)
            siblings++;
        else if (same_client(&seat->applicant, applicant))
            return CAPACITY_REFUSED_CLIENT_BUSY;
        tests += leads(roster, seat, applicant, view);
    }
    if (siblings)
        return siblings < policy->max_flows ? CAPACITY_SETUPS : CAPACITY_REFUSED_FLOWS;
    if (tests >= policy->max_tests)
        return CAPACITY_REFUSED_SERVER_BUSY;
    if (policy->tests_per_hour && tests_this_hour(roster, applicant, now) >= policy->tests_per_hour)
        return CAPACITY_REFUSED_TOO_OFTEN;
    return CAPACITY_SETUPS;
}

static int64_t rate_left(const struct roster *roster, const struct capacity_policy *policy,
                         const struct applicant *applicant, enum view view, bool upstream)
{
    int64_t left = policy->max_rate;
    for (const struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++)
        if (seat->upstream == upstream && counts(seat, applicant, view))
            left -= MAX(seat->reserved, policy->search.table.first);
    return left;
}

enum capacity_counter roster_judge(const struct roster *roster, const struct capacity_policy *policy,
                                   const struct applicant *applicant, int64_t now)
{
    return judge(roster, policy, applicant, VIEW_ALL, now);
}

int64_t roster_rate_left(const struct roster *roster, const struct capacity_policy *policy,
                         const struct applicant *applicant, bool upstream)
{
    return rate_left(roster, policy, applicant, VIEW_ALL, upstream);
}

static bool has_room(const struct roster *roster, const struct capacity_policy *policy,
                     const struct applicant *applicant, enum view view, struct roster_claim claim,
                     int64_t now)
{
    return judge(roster, policy, applicant, view, now) == CAPACITY_SETUPS &&
           (!claim.rate || claim.rate <= rate_left(roster, policy, applicant, view, claim.upstream));
}

bool roster_in_doubt(const struct roster *roster, const struct capacity_policy *policy,
                     const struct applicant *applicant, struct roster_claim claim, int64_t now)
{
    return !has_room(roster, policy, applicant, VIEW_ALL, claim, now) &&
           has_room(roster, policy, applicant, VIEW_HEARD_SINCE, claim, now);
}

struct seat *roster_find(struct roster *roster, const struct applicant *applicant)
{
    for (struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++)
        if (seat->state == SEAT_WAITING && applicant_same_request(&seat->applicant, applicant))
            return seat;
    return NULL;
}

struct seat *roster_add(struct roster *roster, const struct applicant *applicant)
{
    size_t waiting = 0;
    size_t free_seat = roster->used;
    for (size_t i = roster->used; i-- > 0;) {
        waiting += roster->seats[i].state == SEAT_WAITING;
        if (roster->seats[i].state == SEAT_FREE)
            free_seat = i;
    }
    if (waiting >= ROSTER_WAITING || free_seat == ROSTER_SEATS)
        return NULL;
    roster->used = MAX(roster->used, free_seat + 1);
    roster->seats[free_seat] = (struct seat){.state = SEAT_WAITING, .applicant = *applicant};
    return &roster->seats[free_seat];
}

struct seat *roster_victim(struct roster *roster, const struct applicant *applicant)
{
    uint16_t all[ROSTER_SEATS];
    uint16_t own[ROSTER_SEATS];
    size_t all_count = 0;
    size_t own_count = 0;
    for (size_t i = 0; i < roster->used; i++) {
        if (roster->seats[i].state != SEAT_WAITING)
            continue;
        if (!is_sibling(&roster->seats[i].applicant, applicant))
            all[all_count++] = (uint16_t)i;
        if (same_client(&roster->seats[i].applicant, applicant))
            own[own_count++] = (uint16_t)i;
    }
    const uint64_t chance = random_next(&roster->random);
    if (own_count > FAIR_WAITING)
        return &roster->seats[own[chance % own_count]];
    return all_count ? &roster->seats[all[chance % all_count]] : NULL;
}

uint32_t roster_flows_this_way(const struct roster *roster, const struct applicant *applicant, bool upstream)
{
    uint32_t flows = 1;
    for (const struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++)
        flows += is_active(seat) && seat->upstream == upstream && is_sibling(&seat->applicant, applicant);
    return flows;
}

void roster_run(struct roster *roster, struct seat *seat, bool upstream, int64_t reserved, int64_t now)
{
    bool joins = false;
    seat->heard_at = now;
    for (struct seat *other = roster->seats; other < roster->seats + roster->used; other++) {
        other->displaced |= is_active(other) && gives_way(other, &seat->applicant);
        if (is_active(other) && is_sibling(&other->applicant, &seat->applicant)) {
            joins = true;
            now = other->test_began;
            if (other->upstream == upstream)
                other->flows_this_way = MAX(other->flows_this_way, seat->flows_this_way);
        }
    }
    if (!joins)
        roster->history[roster->remembered++ % ROSTER_HISTORY] =
            (struct past_test){.client = seat->applicant.client, .vrf = seat->applicant.vrf, .began = now};
    seat->state = SEAT_RUNNING;
    seat->test_began = now;
    seat->upstream = upstream;
    seat->reserved = reserved;
    seat->unheard = true;
}

void roster_update(struct seat *seat, const struct transfer_progress *progress, int64_t now)
{
    seat->heard_at = MAX(seat->heard_at, progress->heard_at);
    seat->unheard = !progress->heard || now - seat->heard_at >= ROSTER_ABSENCE;
    seat->stopping = progress->state != TRANSFER_RUNNING;
    seat->origin = progress->origin;
}

int64_t roster_origin(const struct roster *roster, const struct seat *seat)
{
    int64_t origin = seat->origin;
    for (const struct seat *other = roster->seats; other < roster->seats + roster->used; other++)
        if (is_active(other) && is_sibling(&other->applicant, &seat->applicant))
            origin = MAX(origin, other->origin);
    return origin;
}

void roster_share(struct roster *roster, const struct capacity_policy *policy)
{
    const int64_t least = policy->search.table.first;
    int64_t spare[2] = {policy->max_rate, policy->max_rate};
    int64_t sharers[2] = {0, 0}; /* in flows of a test that has the most */
    for (const struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++) {
        if (!is_active(seat))
            continue;
        spare[seat->upstream] -= MAX(seat->reserved, least);
        if (!seat->reserved)
            sharers[seat->upstream] += PDU_MAX_FLOWS / seat->flows_this_way;
    }
    for (struct seat *seat = roster->seats; seat < roster->seats + roster->used; seat++) {
        if (!is_active(seat))
            continue;
        const int64_t weight = PDU_MAX_FLOWS / seat->flows_this_way;
        seat->ceiling =
            seat->reserved ? seat->reserved
                           : least + MAX(spare[seat->upstream], 0) * weight / MAX(sharers[seat->upstream], 1);
    }
}

void roster_remove(struct seat *seat)
{
    explicit_bzero(seat, sizeof *seat);
}
