/* A Modbus TCP server on libmodbus, on loopback, for any number of units and clients.
 *
 * Usage: libmodbus_server PORT. It ends with its standard input, which takes these lines:
 *   set UNIT TABLE ADDRESS MASK VALUE   the address exists, and the bits in MASK are VALUE's
 *   hole UNIT TABLE ADDRESS             the address does not exist
 *   listen                              prints "port N", or "error ERRNO"
 *   cut                                 the next write is carried out, and its connection closed with no reply
 *   trace                               reads are printed too
 *   sync                                prints "synced"
 * TABLE is the function that reads it, 1 to 4. A unit with no address answers as a gateway would, with exception 11.
 * It prints "write UNIT FUNCTION ADDRESS MASK VALUE..." and "read UNIT FUNCTION ADDRESS COUNT".
 */
#include <errno.h>
#include <modbus.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <netinet/in.h>
#include <unistd.h>

enum { COIL = 1, DISCRETE, HOLDING, INPUT, ADDRESSES = 65536 };

struct unit {
    modbus_mapping_t *map;
    uint8_t exists[INPUT + 1][ADDRESSES];
};

static struct unit *units[256];
static modbus_t *modbus;
static fd_set watched;
static int listener = -1, cutting, tracing;

static void set(int id, int table, int address, int mask, int value) {
    if (!units[id]) {
        units[id] = calloc(1, sizeof(struct unit));
        units[id]->map = modbus_mapping_new(ADDRESSES, ADDRESSES, ADDRESSES, ADDRESSES);
    }
    modbus_mapping_t *map = units[id]->map;
    units[id]->exists[table][address] = 1;
    if (table <= DISCRETE) {
        uint8_t *bit = (table == COIL ? map->tab_bits : map->tab_input_bits) + address;
        *bit = ((*bit & ~mask) | (value & mask)) & 1;
    } else {
        uint16_t *word = (table == HOLDING ? map->tab_registers : map->tab_input_registers) + address;
        *word = (*word & ~mask) | (value & mask);
    }
}

static void start_listening(void) {
    struct sockaddr_in bound;
    socklen_t size = sizeof bound;
    if ((listener = modbus_tcp_listen(modbus, 64)) < 0 || getsockname(listener, (struct sockaddr *)&bound, &size)) {
        printf("error %d\n", errno);
        return;
    }
    FD_SET(listener, &watched);
    printf("port %d\n", ntohs(bound.sin_port));
}

static void obey(const char *line) {
    int id, table, address, mask, value;
    if (sscanf(line, "set %d %d %d %d %d", &id, &table, &address, &mask, &value) == 5) {
        set(id, table, address, mask, value);
    } else if (sscanf(line, "hole %d %d %d", &id, &table, &address) == 3) {
        set(id, table, address, 0, 0);
        units[id]->exists[table][address] = 0;
    } else if (!strcmp(line, "listen")) {
        start_listening();
    } else if (!strcmp(line, "cut")) {
        cutting = 1;
    } else if (!strcmp(line, "trace")) {
        tracing = 1;
    } else if (!strcmp(line, "sync")) {
        puts("synced");
    } else {
        fprintf(stderr, "unknown line: %s\n", line);
        exit(2);
    }
}

/* Lines that arrive together take effect together, between two requests. */
static void read_lines(void) {
    static char text[1 << 17];
    static size_t held;
    ssize_t came = read(STDIN_FILENO, text + held, sizeof text - held);
    if (came <= 0) exit(0);
    held += came;
    char *line = text, *end;
    while ((end = memchr(line, '\n', text + held - line))) {
        *end = 0;
        obey(line);
        line = end + 1;
    }
    held -= line - text;
    memmove(text, line, held);
}

static int table_of(int function) {
    if (function >= COIL && function <= INPUT) return function;
    if (function == 5 || function == 15) return COIL;
    return function == 6 || function == 16 || function == 22 ? HOLDING : 0;
}

static int refusal(const struct unit *unit, int table, int address, int count) {
    if (!unit) return MODBUS_EXCEPTION_GATEWAY_TARGET;
    if (!table) return MODBUS_EXCEPTION_ILLEGAL_FUNCTION;
    for (int each = address; each < address + count; each++)
        if (each >= ADDRESSES || !unit->exists[table][each]) return MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS;
    return 0;
}

/* False once the client's connection is to be closed. */
static int serve(int client) {
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH] = {0};
    modbus_set_socket(modbus, client);
    int length = modbus_receive(modbus, request);
    if (length <= 0) return length == 0;

    int id = request[6], function = request[7], table = table_of(function);
    int address = MODBUS_GET_INT16_FROM_INT8(request, 8), second = MODBUS_GET_INT16_FROM_INT8(request, 10);
    int writes = function > INPUT, count = function == 5 || function == 6 || function == 22 ? 1 : second;
    if (tracing && !writes) printf("read %d %d %d %d\n", id, function, address, count);
    int exception = refusal(units[id], table, address, count);
    if (exception) return modbus_reply_exception(modbus, request, exception) >= 0;

    modbus_mapping_t *map = units[id]->map;
    int cut = writes && cutting;
    if (cut) {
        cutting = 0;
        shutdown(client, SHUT_RDWR);
    }
    int sent = modbus_reply(modbus, request, length, map);
    if (writes) {
        /* The values are what libmodbus made of the request. */
        printf("write %d %d %d %d", id, function, address, function == 22 ? ~second & 0xFFFF : 0xFFFF);
        for (int each = address; each < address + count; each++)
            printf(" %d", table == COIL ? map->tab_bits[each] : map->tab_registers[each]);
        puts("");
    }
    return sent >= 0 && !cut;
}

int main(int count, char **arguments) {
    if (count != 2 || !(modbus = modbus_new_tcp("127.0.0.1", atoi(arguments[1])))) return 2;
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    FD_SET(STDIN_FILENO, &watched);
    for (;;) {
        fd_set ready = watched;
        if (select(FD_SETSIZE, &ready, NULL, NULL, NULL) < 0) return 1;
        for (int each = 0; each < FD_SETSIZE; each++) {
            if (!FD_ISSET(each, &ready)) continue;
            if (each == STDIN_FILENO) {
                read_lines();
            } else if (each == listener) {
                int client = accept(listener, NULL, NULL);
                if (client >= 0) FD_SET(client, &watched);
            } else if (!serve(each)) {
                close(each);
                FD_CLR(each, &watched);
            }
        }
    }
}
