/* A series of requests through `reflect`, in both modes. The input says which get valid HMACs. */
#include "tests/fuzz/fuzz_input.h"

#include "stamp-reflector/reflect/reflect.h"

static void sign(struct bytes packet, bool auth, uint8_t choices, struct hmac *key)
{
    const struct tlv_survey survey = tlv_list_survey(packet, auth);
    if (choices & 1 && survey.hmac.value.size == PACKET_HMAC_SIZE)
        hmac_sign(key, bytes_slice(packet, 0, 4),
                  bytes_slice(survey.list, 0, (size_t)(survey.hmac.whole.data - survey.list.data)),
                  survey.hmac.value);
    if (choices & 2 && auth)
        packet_seal(packet, bytes_get(packet, 16, 8), key);
}

static void reflect_one(struct reflector *reflector, struct fuzz_input *input, bool auth)
{
    const uint8_t choices = fuzz_octet(input);
    const size_t wanted = fuzz_octet(input) + (choices & 4 ? 200U : 0);
    const size_t size = MIN(wanted, input->size);
    const struct address sender = {{9, choices >> 6}, 0, 1, choices & 8 ? AF_INET : AF_INET6};
    struct datagram request = {fuzz_take(input, size, size < PACKET_SIZE ? PACKET_SIZE - size : 0), sender,
                               sender, choices, .arrival.time = 1700000000 * NANOS_S};
    struct reflection reflection;
    sign(request.payload, auth, choices, reflector->keyring->by_id[0]);
    reflect_set_time(reflector, reflector->now + (choices & 16 ? 10 * NANOS_MINUTE : 1),
                     (struct clock_quality){true, 1});
    if (reflect_admit(reflector, &request, &reflection)) {
        reflection.mac.size = choices & 32 ? 6 : 8;
        reflect_answer(reflector, &reflection);
        reflect_seal(reflector, &reflection, request.arrival.time + 1);
        if (!choices)
            reflect_withdraw(&reflection);
        fuzz_require(request.payload.size == MAX(size, PACKET_SIZE));
        fuzz_require(!auth || (choices & 2 && packet_verify(request.payload, reflector->keyring->by_id[0])));
    }
    free(request.payload.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config *config;
    static struct keyring *keyring;
    struct fuzz_input input = {data, size};
    if (!config) {
        config = config_create();
        config->keys.entries[config->keys.count++].key = (struct key){16, "a key to fuzz by"};
        keyring = keyring_create(config);
    }
    const uint8_t mode = fuzz_octet(&input);
    struct policy *policy = &config->policies.general;
    *policy = policy_defaults;
    policy->auth = mode & 1;
    policy->stateful = mode & 2;
    policy->require_hmac = mode & 4;
    policy->ptp = mode & 8;
    policy->disclose = mode >> 4;
    policy->keys.count = 1;
    struct session_quota quota = {.limit = 3};
    struct reflector reflector = {config, keyring, session_table_create(&quota, (struct siphash_key){0})};
    while (input.size)
        reflect_one(&reflector, &input, policy->auth);
    session_table_destroy(reflector.sessions);
    return 0;
}
