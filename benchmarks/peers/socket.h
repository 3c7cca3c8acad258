#define _GNU_SOURCE
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

/* Asks for the receive buffer that the relay asks for, and prints a line once it listens. */
static int open_sv_socket(const char *interface) {
    int descriptor = socket(AF_PACKET, SOCK_RAW, 0), buffer_bytes = 32 << 20;
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(0x88BA),
        .sll_ifindex = if_nametoindex(interface),
    };
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof buffer_bytes))
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
    if (bind(descriptor, (struct sockaddr *)&address, sizeof address)) {
        perror(interface);
        exit(1);
    }
    puts("{\"event\": \"ready\"}");
    fflush(stdout);
    return descriptor;
}
