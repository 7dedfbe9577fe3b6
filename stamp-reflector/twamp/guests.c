#include "stamp-reflector/twamp/guests.h"

static bool is_kin(const struct guest *guest, const struct address *client)
{
    return source_limit_is_same(&guest->ends.peer, client);
}

void guests_add(struct guests *guests, struct guest *guest)
{
    struct guest **link = &guests->first;
    guest->kin = 1;
    guest->next = NULL;
    for (; *link; link = &(*link)->next)
        if (is_kin(*link, &guest->ends.peer))
            guest->kin = ++(*link)->kin;
    *link = guest;
    guests->count++;
}

void guests_remove(struct guests *guests, struct guest *guest)
{
    struct guest **link = &guests->first;
    while (*link != guest)
        link = &(*link)->next;
    *link = guest->next;
    guests->count--;
    for (struct guest *other = guests->first; other; other = other->next)
        other->kin -= is_kin(other, &guest->ends.peer);
}

/* Within a source, one that has come less far goes first. */
static bool leaves_before(const struct guest *one, const struct guest *other)
{
    return one->kin != other->kin ? one->kin > other->kin : one->dialogue.state < other->dialogue.state;
}

struct vacancy guests_find_room(const struct guests *guests, const struct address *client,
                                const struct twamp_limit *limit)
{
    int64_t kin = 0;
    struct guest *leaver = NULL;
    for (const struct guest *guest = guests->first; guest; guest = guest->next)
        kin += is_kin(guest, client);
    if (kin < limit->per_source && (int64_t)guests->count < limit->in_all)
        return (struct vacancy){.exists = true};
    for (struct guest *guest = guests->first; guest; guest = guest->next)
        if (!guest->dialogue.sessions && (kin < limit->per_source || is_kin(guest, client)) &&
            (!leaver || leaves_before(guest, leaver)))
            leaver = guest;
    return (struct vacancy){.exists = leaver != NULL, .leaver = leaver};
}

struct proof_turn guests_next_proof(struct guests *guests, struct source_limit *spent, int64_t rate,
                                    int64_t now)
{
    for (;;) {
        struct proof_turn turn = {.ask_again = NANOS_NEVER};
        for (struct guest *guest = guests->first; guest; guest = guest->next) {
            if (guest->dialogue.state != DIALOGUE_PROOF)
                continue;
            if (guest->proves_from > now)
                turn.ask_again = MIN(turn.ask_again, guest->proves_from);
            else if (!turn.guest || guest->kin < turn.guest->kin)
                turn.guest = guest;
        }
        if (!turn.guest || source_limit_admits(spent, &turn.guest->ends.peer, rate, now))
            return turn;
        for (struct guest *guest = guests->first; guest; guest = guest->next)
            if (is_kin(guest, &turn.guest->ends.peer))
                guest->proves_from = now + NANOS_S / rate;
    }
}
