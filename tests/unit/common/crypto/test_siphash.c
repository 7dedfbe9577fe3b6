/* SipHash against another implementation. */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "crypto/siphash.h"

#include <endian.h>
#include <openssl/evp.h>

START_TEST(siphash_agrees_with_libcrypto)
{
    struct random random = {1};
    uint8_t data[64];
    uint8_t key[16];
    random_fill(&random, BYTES_OF(data));
    random_fill(&random, BYTES_OF(key));
    struct siphash_key ours;
    memcpy(&ours, key, sizeof key);
    ours = (struct siphash_key){le64toh(ours.low), le64toh(ours.high)};
    for (size_t size = 0; size <= sizeof data; size++) {
        unsigned settings[] = {1, 3, 8};
        const OSSL_PARAM parameters[] = {OSSL_PARAM_uint("c-rounds", &settings[0]),
                                         OSSL_PARAM_uint("d-rounds", &settings[1]),
                                         OSSL_PARAM_uint("size", &settings[2]), OSSL_PARAM_END};
        uint64_t theirs;
        ck_assert(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, parameters, key, sizeof key, data, size,
                            (uint8_t *)&theirs, sizeof theirs, NULL));
        ck_assert_uint_eq(siphash(ours, data, size), le64toh(theirs));
    }
}
END_TEST

UNIT_MAIN("siphash", siphash_agrees_with_libcrypto)
