#include "net/link_filter.h"

#include "base/macros.h"

#include <netinet/in.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

/* Classic BPF has no loops. A list that is longer than this passes unread. */
enum { STEPS = 10, STEP_LENGTH = 11 + LINK_FILTER_TYPES };
enum { UDP_HEADER = 8, ELEMENT_HEADER = 4, SAVED_UDP = 0 /* a scratch cell */ };

enum { ADD_CONSTANT = BPF_ALU | BPF_ADD /* and BPF_K, which is 0 too */ };

struct program {
    struct sock_filter *code;
    uint16_t length;
};

/* A jump counts the instructions that it skips. */
static void jump(struct program *program, unsigned operation, uint32_t operand, unsigned if_true,
                 unsigned if_false)
{
    program->code[program->length++] =
        (struct sock_filter){(uint16_t)operation, (uint8_t)if_true, (uint8_t)if_false, operand};
}

static void emit(struct program *program, unsigned operation, uint32_t operand)
{
    jump(program, operation, operand, 0, 0);
}

static void require(struct program *program, unsigned load, uint32_t offset, uint32_t value)
{
    emit(program, BPF_LD | load | BPF_ABS, offset);
    jump(program, BPF_JMP | BPF_JEQ | BPF_K, value, 1, 0);
    emit(program, BPF_RET | BPF_K, 0);
}

/* Leaves the offset of the UDP header in X. */
static void find_udp(struct program *program)
{
    const uint32_t protocol = (uint32_t)(SKF_AD_OFF + SKF_AD_PROTOCOL);
    /* To a port, a frame for the address of its bridge or bond is one for another host. */
    emit(program, BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE));
    jump(program, BPF_JMP | BPF_JGT | BPF_K, PACKET_OTHERHOST, 0, 1);
    emit(program, BPF_RET | BPF_K, 0);
    emit(program, BPF_LD | BPF_W | BPF_ABS, protocol);
    jump(program, BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IP, 0, 8);

    require(program, BPF_B, 9, IPPROTO_UDP);
    emit(program, BPF_LD | BPF_H | BPF_ABS, 6);
    jump(program, BPF_JMP | BPF_JSET | BPF_K, 0x1fff, 0, 1); /* not the first fragment */
    emit(program, BPF_RET | BPF_K, 0);
    emit(program, BPF_LDX | BPF_B | BPF_MSH, 0);
    emit(program, BPF_JMP | BPF_JA, 13);

    jump(program, BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IPV6, 0, 4);
    emit(program, BPF_LDX | BPF_IMM, 40);
    emit(program, BPF_LD | BPF_B | BPF_ABS, 6);
    jump(program, BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_UDP, 9, 0);
    jump(program, BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_FRAGMENT, 1, 0);
    emit(program, BPF_RET | BPF_K, 0);
    require(program, BPF_B, 40, IPPROTO_UDP);
    emit(program, BPF_LD | BPF_H | BPF_ABS, 42);
    jump(program, BPF_JMP | BPF_JSET | BPF_K, 0xfff8, 0, 1);
    emit(program, BPF_RET | BPF_K, 0);
    emit(program, BPF_LDX | BPF_IMM, 48);
}

static void match_port(struct program *program, const struct link_filter *filter)
{
    emit(program, BPF_LD | BPF_H | BPF_IND, 2);
    for (size_t i = 0; i < filter->port_count; i++)
        jump(program, BPF_JMP | BPF_JEQ | BPF_K, filter->ports[i], (unsigned)(filter->port_count - i), 0);
    emit(program, BPF_RET | BPF_K, 0);
    emit(program, BPF_STX, SAVED_UDP);
}

/* Returns from the filter if the list has one of the types; otherwise goes on after this code. */
static void search_list(struct program *program, uint16_t start, const uint8_t types[LINK_FILTER_TYPES])
{
    emit(program, BPF_LD | BPF_MEM, SAVED_UDP);
    emit(program, ADD_CONSTANT, UDP_HEADER + (uint32_t)start);
    for (unsigned left = STEPS; left > 0; left--) {
        const unsigned rest =
            left * STEP_LENGTH; /* a jump of rest - n from the step's instruction n leaves the list */
        emit(program, BPF_MISC | BPF_TAX, 0);
        emit(program, BPF_LD | BPF_W | BPF_LEN, 0);
        emit(program, BPF_ALU | BPF_SUB | BPF_K, ELEMENT_HEADER);
        jump(program, BPF_JMP | BPF_JGE | BPF_X, 0, 0, rest - 3);
        emit(program, BPF_LD | BPF_W | BPF_IND, 0);
        jump(program, BPF_JMP | BPF_JEQ | BPF_K, 0, rest - 5, 0); /* zeros end a list */
        emit(program, BPF_LD | BPF_B | BPF_IND, 1);
        for (unsigned more = LINK_FILTER_TYPES; more-- > 0;)
            jump(program, BPF_JMP | BPF_JEQ | BPF_K, types[more], more, more == 0);
        emit(program, BPF_RET | BPF_K, LINK_FILTER_SNAP);
        emit(program, BPF_LD | BPF_H | BPF_IND, 2);
        emit(program, ADD_CONSTANT, ELEMENT_HEADER);
        emit(program, BPF_ALU | BPF_ADD | BPF_X, 0);
    }
    emit(program, BPF_RET | BPF_K, LINK_FILTER_SNAP);
}

uint16_t link_filter_compile(const struct link_filter *filter, struct sock_filter code[LINK_FILTER_MAX_CODE])
{
    struct program program = {code, 0};
    find_udp(&program);
    match_port(&program, filter);
    for (size_t i = 0; i < COUNT_OF(filter->starts); i++)
        search_list(&program, filter->starts[i], filter->types);
    emit(&program, BPF_RET | BPF_K, 0);
    return program.length;
}
