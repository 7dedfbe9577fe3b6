#include "stamp-reflector/twamp/admission.h"

#include "twamp/guard.h"

enum twamp_counter twamp_judge_client(const struct twamp_policy *policy, const struct address *client)
{
    if (!policy->enabled)
        return TWAMP_REFUSED_DISABLED;
    return allow_list_has(&policy->allow, client) ? TWAMP_CONNECTIONS : TWAMP_REFUSED_NOT_ALLOWED;
}

/*
 * The addresses of a request are not used. Behind a NAT they are wrong, and so replies go to the address of
 * the connection and to no other. Only a session that is plainly meant for the other IP version is refused.
 */
static bool suits_connection(const struct twamp_request *request, const struct address *client)
{
    if (request->ip_version != 4 && request->ip_version != 6)
        return request->ip_version == 0;
    return (address_is_wildcard(&request->sender) || request->sender.family == client->family) &&
           (address_is_wildcard(&request->receiver) || request->receiver.family == client->family);
}

enum twamp_counter twamp_judge_request(const struct config *config, const struct twamp_request *request,
                                       enum twamp_mode mode, const struct address *client)
{
    /* IPv4 counts its own header in the length that limits a datagram, and IPv6 does not. */
    const size_t largest =
        DATAGRAM_MAX_SIZE - DATAGRAM_IPV4_OVERHEAD + (client->family == AF_INET6 ? DATAGRAM_IPV6_EXTRA : 0);
    if (request->configures || !suits_connection(request, client) ||
        request->type_p & ~(uint32_t)TWAMP_DSCP_BITS ||
        request->padding > largest - twamp_packet_size(mode, TWAMP_PROBE))
        return TWAMP_REFUSED_REQUEST;
    /* Replies in another class than was asked for would measure the wrong thing. */
    return config->policies.general.allow_dscp >> (request->type_p >> TWAMP_DSCP_SHIFT) & 1
               ? TWAMP_SESSIONS_ACCEPTED
               : TWAMP_REFUSED_DSCP;
}

enum twamp_accept twamp_accept_of(enum twamp_counter verdict)
{
    if (verdict == TWAMP_REFUSED_SESSIONS || verdict == TWAMP_REFUSED_NO_PORT)
        return TWAMP_TEMPORARY_LIMIT;
    return verdict == TWAMP_SESSIONS_ACCEPTED ? TWAMP_ACCEPTED : TWAMP_NOT_SUPPORTED;
}

bool twamp_stays_welcome(const struct twamp_policy *before, const struct twamp_policy *now,
                         const struct address *client, const struct twamp_setup *setup)
{
    /* One that has not chosen yet may take any mode of the greeting that it got. */
    const uint32_t modes = setup->mode ? setup->mode : before->modes;
    if (twamp_judge_client(now, client) != TWAMP_CONNECTIONS || modes & ~now->modes)
        return false;
    const struct twamp_user *was = twamp_policy_find_user(before, setup->user);
    const struct twamp_user *is = twamp_policy_find_user(now, setup->user);
    return !was || (is && key_same(&was->pass_phrase, &is->pass_phrase));
}
