/* Requests with the TLVs that steer a reply. Whatever they ask, no reply may go beyond what the policy
 * permits. */
#include "tests/fuzz/fuzz_input.h"

#include "stamp-reflector/reflect/steering.h"

enum { MTU = 1500, BUDGET = 80000 /* bit/s */ };

static struct link_entry entries[] = {
    {.index = 2, .master = 3, .mtu = MTU, .address = {6, {2}}},
    {.index = 3, .mtu = MTU, .is_aggregate = true, .address = {6, {2}}},
    {.index = 4, .mtu = MTU, .address = {8, {4}}},
};
static struct link_ip ips[] = {{{{192, 0, 2, 1}, .family = AF_INET}, 3},
                               {{{0x20, 1, 0xd, 0xb8}, .family = AF_INET6}, 4}};
static const struct link_table links = {COUNT_OF(entries), entries, false, COUNT_OF(ips), ips};

static struct lookup_route route(int fd, const struct lookup_question *question)
{
    return (struct lookup_route){.kind = question->to.ip[3] == UINT8_MAX ? LOOKUP_OTHER : LOOKUP_UNICAST,
                                 .interface = 4};
}

static bool leads_through(int fd, const struct lookup_question *question)
{
    return fd;
}

struct rig {
    struct reflector reflector;
    uint32_t sequence;
    uint64_t beyond; /* the octets of all replies but the plain ones */
};

static bool is_listed(const struct policy *policy, const struct address *address)
{
    return prefixes_contain(policy->return_to.prefixes, policy->return_to.count, address);
}

static void check(struct rig *rig, const struct datagram *request, const struct reflection *reflection,
                  const struct steering *steering)
{
    const struct datagram *reply = reflection->datagram;
    const struct policy *policy = reflection->policy;
    const bool is_elsewhere = !address_equal(&reply->remote, &request->remote) || reply->way->segments;
    const bool is_more = steering->count > 1 || reply->payload.size > request->payload.size;
    fuzz_require(steering->count >= 1 && steering->count <= policy->train.replies);
    fuzz_require(!is_more ||
                 (policy->reply_trains && reply->payload.size <= MTU && !reflection->is_repeated));
    fuzz_require(!is_more || !is_elsewhere || reflection->key);
    fuzz_require(address_equal(&reply->remote, &request->remote) || is_listed(policy, &reply->remote));
    for (size_t i = 0; reply->way->segments && i < reply->way->segments->count; i++) {
        const struct address segment = address_make(AF_INET6, reply->way->segments->ids[i], 0);
        fuzz_require(is_listed(policy, &segment));
    }
    rig->beyond += is_more || is_elsewhere ? steering->count * reply->payload.size : 0;
    fuzz_require(rig->beyond <=
                 (uint64_t)(policy->train.octets + BUDGET / 8 * (1 + rig->reflector.now / NANOS_S)) +
                     BUDGET / 8);
}

static struct bytes make_request(struct rig *rig, struct fuzz_input *input, uint8_t choices)
{
    struct hmac *key = rig->reflector.keyring->by_id[0];
    const struct bytes tlvs = fuzz_take(input, fuzz_octet(input), 0);
    const struct bytes packet = {memory_new(PACKET_SIZE + tlvs.size, 1), PACKET_SIZE + tlvs.size};
    rig->sequence += choices & 1;
    packet_write_request(packet, false, &(struct packet_header){.sequence = rig->sequence, .ssid = 1});
    bytes_write(packet, PACKET_SIZE, tlvs.data, tlvs.size);
    free(tlvs.data);
    const struct tlv_survey survey = tlv_list_survey(packet, false);
    if (survey.hmac.value.size == PACKET_HMAC_SIZE)
        hmac_sign(key, bytes_slice(packet, 0, 4),
                  bytes_slice(survey.list, 0, (size_t)(survey.hmac.whole.data - survey.list.data)),
                  survey.hmac.value);
    return packet;
}

static void serve_one(struct rig *rig, struct fuzz_input *input)
{
    static uint8_t outbox[DATAGRAM_MAX_SIZE];
    struct reflector *reflector = &rig->reflector;
    const uint8_t choices = fuzz_octet(input);
    const struct address sender = {{203, 0, 113, choices >> 7}, 0, 1, choices & 2 ? AF_INET : AF_INET6};
    struct datagram request = {make_request(rig, input, choices), sender, ips[!(choices & 2)].address,
                               .arrival.time = 1700000000 * NANOS_S, .interface = choices & 4 ? 3 : 4};
    const struct steering_facts facts = {.links = &links,
                                         .back.interface = choices & 8 ? 2 : 0,
                                         .sends_frames = true,
                                         .route = route,
                                         .leads_through = leads_through,
                                         .fd = choices & 16};
    struct reflection reflection;
    struct steering_orders orders;
    reflect_set_time(reflector, reflector->now + (choices & 32 ? NANOS_S : 1),
                     (struct clock_quality){true, 1});
    if (reflect_admit(reflector, &request, &reflection) && reflect_is_steered(&reflection) &&
        steering_admit(reflector, &reflection, &facts, &orders)) {
        const struct steering steering =
            steering_decide(reflector, &reflection, &facts, &orders, choices & 64);
        struct datagram reply = {BYTES_OF(outbox)};
        struct datagram_way way;
        steering_answer(reflector, &reflection, &steering, &reply, &way);
        check(rig, &request, &reflection, &steering);
    }
    free(request.payload.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config *config;
    static struct keyring *keyring;
    static struct policy entry;
    struct fuzz_input input = {data, size};
    if (!config) {
        config = config_create();
        config->keys.entries[config->keys.count++].key = (struct key){16, "a key to fuzz by"};
        config->policies = (struct policies){.provisioned = true, .count = 1, .entries = &entry};
        keyring = keyring_create(config);
    }
    const uint8_t mode = fuzz_octet(&input);
    entry = policy_defaults;
    entry.keys.count = 1;
    entry.stateful = mode & 1;
    entry.reply_trains = mode & 2;
    entry.train.octets = 20000;
    entry.budget.rate = BUDGET;
    entry.return_to = (struct policy_returns){
        mode & 4 ? 2 : 0,
        {{{{198, 51, 100}, .family = AF_INET}, 24}, {{{0x20, 1, 0xd, 0xb8}, .family = AF_INET6}, 32}}};
    struct session_quota quota = {.limit = 3};
    struct rig rig = {{config, keyring, session_table_create(&quota, (struct siphash_key){0}),
                       .budgets = budgets_create()}};
    while (input.size)
        serve_one(&rig, &input);
    session_table_destroy(rig.reflector.sessions);
    budgets_destroy(rig.reflector.budgets);
    return 0;
}
