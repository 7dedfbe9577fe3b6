/*
 * Keeps a TWAMP session for each lane of a target, over one control connection, and gets new ones with a
 * back-off when they end.
 *
 * Only the server, or a connection that has timed out, ends them. A silence may be the very outage that is to
 * be measured, so then the lanes go on in their sessions until others have been had.
 */
#ifndef SENDER_PROBE_KEEPER_H
#define SENDER_PROBE_KEEPER_H

#include "stamp-sender/probe/lane.h"
#include "stamp-sender/twamp/connection.h"

/* Its owner sets the members up to the gap, but for the dial's last two, and zeroes the rest. */
struct keeper {
    struct twamp_dial dial;
    struct lane *lanes;
    size_t count;
    void (*changed)(
        void *context); /* sessions have begun, or there is a new failure. It may stop the keeper */
    void *context;

    struct host_addresses servers;
    struct address server; /* the one of them that was called last, with the control port */
    size_t turn, untried;  /* its place among them, and how many are left in this round */
    struct twamp_connection *current, *attempt;
    struct loop_timer retry;
    bool is_held; /* its pause is over, but probes of the last sessions are under way */
    int64_t pause, began_at;
    uint16_t wish, port; /* the first lane's UDP port at the reflector: to ask for, and as last granted */

    struct twamp_failure failure; /* the latest */
    bool is_down;                 /* no session has begun since that */
    bool is_news;                 /* it is not the failure that came before, again */
    uint64_t connections;         /* whose sessions have begun */
};

/* Opens the lanes' sockets and calls the first of the addresses that it can. On failure errno tells why too.
 */
bool keeper_start(struct keeper *keeper, const struct host_addresses *servers, struct error *error);

/* The server's addresses for later calls. */
void keeper_learn(struct keeper *keeper, const struct host_addresses *servers);

/* Ends the sessions, and calls the first of those addresses. */
void keeper_move(struct keeper *keeper);

/* Takes NULL, as do the next two. */
void keeper_stop(struct keeper *keeper);

/* A reply has come, so the sessions work. */
void keeper_note_reply(struct keeper *keeper);

/* No probe is under way. */
void keeper_note_decided(struct keeper *keeper);

/*
 * Whether a closed port, or a reply from outside this lane's session, means that the server has forgotten it.
 * If the session is new and has had no reply, it rather means a firewall or a NAT, which the next would meet
 * too.
 */
bool keeper_has_lost(const struct keeper *keeper, const struct session *session, int64_t now);

/* The sessions have long been silent, so others are asked for, at other ports. */
void keeper_renew(struct keeper *keeper);

/* Of the latest sessions; 0 before the first. */
static inline enum twamp_mode keeper_mode(const struct keeper *keeper)
{
    return keeper->lanes->session.wrapping.guard.mode;
}

/* The latest failure in words; with `advises`, also what to do. */
struct error keeper_explain(const struct keeper *keeper, bool advises);

#endif
