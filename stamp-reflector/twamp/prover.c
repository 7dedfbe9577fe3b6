#include "stamp-reflector/twamp/prover.h"

#include "clock/clock.h"
#include "crypto/random.h"

/* After a wrong pass-phrase, the next are expected for this long. */
#define WARY_FOR NANOS_S

void prover_wake(struct prover *prover)
{
    loop_set_timer(prover->loop, &prover->timer, prover->guest ? NANOS_NEVER : prover->free_at);
}

/* Returns the guest whose turn it was. */
static struct guest *end_turn(struct prover *prover)
{
    struct guest *guest = prover->guest;
    prover->guest = NULL;
    prover->errand = NULL;
    prover_wake(prover);
    return guest;
}

static void grow_wary(struct prover *prover)
{
    prover->wary_until = clock_monotonic() + WARY_FOR;
}

static void derived(void *context, const void *derivation)
{
    struct prover *prover = context;
    struct guest *guest = end_turn(prover);
    const struct turn turn = dialogue_prove(&guest->dialogue, derivation, prover->is_known);
    if (turn.kind == TURN_END)
        grow_wary(prover);
    prover->proved(guest, turn);
}

static void derive(struct prover *prover)
{
    const struct dialogue *dialogue = &prover->guest->dialogue;
    const struct twamp_user *user = twamp_policy_find_user(prover->policy, dialogue->setup.user);
    struct twamp_derivation derivation = {.pass_phrase.size = KEY_ADVISED_SIZE,
                                          .greeting = dialogue->greeting};
    const struct errand_order order = {.work = twamp_keys_derive,
                                       .data = &derivation,
                                       .size = sizeof derivation,
                                       .done = derived,
                                       .context = prover};
    struct error ignored;
    if (user)
        derivation.pass_phrase = user->pass_phrase;
    prover->is_known = user != NULL;
    prover->errand = errands_add(prover->errands, &order, &ignored);
    key_wipe(&derivation.pass_phrase);
    prover->derivations += prover->errand != NULL;
    if (!prover->errand)
        prover->proved(end_turn(prover), (struct turn){.kind = TURN_END, .reason = TWAMP_CLOSED_FAILED});
}

static void take_next(void *context, int64_t now)
{
    struct prover *prover = context;
    const struct twamp_limit *limit = &prover->policy->derivations;
    const struct proof_turn turn = guests_next_proof(prover->guests, prover->spent, limit->per_source, now);
    if (!turn.guest) {
        loop_set_timer(prover->loop, &prover->timer, turn.ask_again);
        return;
    }
    prover->guest = turn.guest;
    prover->free_at = now + NANOS_S / limit->in_all;
    prover->errands = now < prover->wary_until ? prover->spare : prover->usual;
    derive(prover);
}

void prover_forget(struct prover *prover, const struct guest *guest)
{
    if (prover->guest != guest)
        return;
    errands_cancel(prover->errands, prover->errand);
    grow_wary(prover); /* a guesser need not wait for the answer */
    end_turn(prover);
}

void prover_init(struct prover *prover)
{
    prover->usual = errands_create(prover->loop, ERRANDS_LOW);
    prover->spare = errands_create(prover->loop, ERRANDS_IDLE);
    prover->spent = source_limit_create((struct siphash_key){random_secret(), random_secret()});
    prover->timer = (struct loop_timer){take_next, prover};
    prover->free_at = clock_monotonic();
}

void prover_free(struct prover *prover)
{
    loop_set_timer(prover->loop, &prover->timer, NANOS_NEVER);
    errands_destroy(prover->usual);
    errands_destroy(prover->spare);
    source_limit_destroy(prover->spent);
}
