/* Hosts and prefixes as users write them. */
#include "tests/unit/unit.h"

#include "net/host.h"

static struct error error;

START_TEST(hosts_as_they_are_written)
{
    struct host host;
    ck_assert(host_parse("r1.example:99", &host, &error) && host.port == 99 &&
              host.literal.family == AF_UNSPEC);
    ck_assert_str_eq(host.name, "r1.example");
    ck_assert(host_parse("2001:db8::1:862", &host, &error) && host.port == 0);
    ck_assert(host_parse("[::ffff:192.0.2.1]:5", &host, &error) && host.port == 5);
    ck_assert_str_eq(address_ip_text(&host.literal).text, "192.0.2.1");
    ck_assert(host_parse("fe80::1%4000", &host, &error) && host.literal.scope == 4000);
    static const char *const bad[] = {"",       ":5",        "a:",  "a:0",   "[a]",
                                      "[::1]5", "010.0.0.1", "a b", "::1%1", "a/b"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!host_parse(bad[i], &host, &error), "%s", bad[i]);
}
END_TEST

static bool contains(const char *prefix_text, const char *text)
{
    struct prefix prefix;
    struct address address;
    ck_assert(prefix_parse(prefix_text, &prefix, &error) && address_parse(text, &address, &error));
    return prefix_contains(&prefix, &address);
}

START_TEST(prefixes)
{
    ck_assert(contains("192.0.2.128/25", "192.0.2.255") && !contains("192.0.2.128/25", "192.0.2.127"));
    ck_assert(contains("0.0.0.0/0", "1.2.3.4") && !contains("0.0.0.0/0", "::1") &&
              !contains("::/0", "1.2.3.4"));
    ck_assert(contains("2001:db8::1", "2001:db8::1") && !contains("2001:db8::/127", "2001:db8::2"));
    ck_assert(contains("fe80::/10", "fe80::1%7") && !contains("fe80::%8/64", "fe80::1%7"));
}
END_TEST

UNIT_MAIN("address", hosts_as_they_are_written, prefixes)
