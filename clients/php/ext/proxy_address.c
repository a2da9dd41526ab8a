// Tells the proxy from other servers. Code that spells the proxy's address in another way must not escape its tags.

#include "database.h"

#include <netdb.h>
#include <netinet/in.h>
#include <php_network.h>
#include <sys/stat.h>

bool scuta_is_proxy_scheme(const char *scheme)
{
    if (*scuta_ini.proxy == '/') {
        return strncmp(scheme, ZEND_STRL("unix://")) == 0 && strcmp(scheme + strlen("unix://"), scuta_ini.proxy) == 0;
    }
    size_t length = strlen(scuta_ini.proxy);
    if (strncmp(scheme, ZEND_STRL("tcp://")) != 0 || strncmp(scheme + strlen("tcp://"), scuta_ini.proxy, length) != 0) {
        return false;
    }
    // Given a host with a port in it, PHP 8.2 adds the default port as well, and then ignores it.
    char next = scheme[strlen("tcp://") + length];
    return next == '\0' || next == ':';
}

bool scuta_is_address(const char *address)
{
    const char *colon = strrchr(address, ':');
    if (*address == '/' || colon == NULL) {
        return *address == '/';
    }
    char *end = NULL;
    long port = strtol(colon + 1, &end, 10);
    return colon > address && strpbrk(address, "/ ") == NULL && *end == '\0' && port > 0 && port <= UINT16_MAX;
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

// An IPv4 address also has an IPv6 form, in which the two can be compared.
static struct sockaddr_in6 as_ipv6(const struct sockaddr *address)
{
    struct sockaddr_in6 result = {0};
    if (address->sa_family == AF_INET6) {
        memcpy(&result, address, sizeof result);
    } else if (address->sa_family == AF_INET) {
        const struct sockaddr_in *ipv4 = (const struct sockaddr_in *)address;
        result.sin6_port = ipv4->sin_port;
        memset(&result.sin6_addr.s6_addr[10], 0xFF, 2);
        memcpy(&result.sin6_addr.s6_addr[12], &ipv4->sin_addr, 4);
    }
    return result;
}

static bool proxy_resolves_to(struct sockaddr_in6 peer)
{
    const char *colon = strrchr(scuta_ini.proxy, ':');
    if (ntohs(peer.sin6_port) != strtol(colon + 1, NULL, 10)) {
        return false;
    }
    size_t brackets = *scuta_ini.proxy == '[' && colon[-1] == ']';
    char *host = estrndup(scuta_ini.proxy + brackets, colon - scuta_ini.proxy - 2 * brackets);
    struct addrinfo *addresses = NULL;
    int failure = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses);
    efree(host);
    if (failure != 0) {
        return true; // in doubt, statements get their tags
    }
    bool found = false;
    for (const struct addrinfo *each = addresses; each != NULL; each = each->ai_next) {
        struct sockaddr_in6 address = as_ipv6(each->ai_addr);
        found |= memcmp(&address.sin6_addr, &peer.sin6_addr, sizeof peer.sin6_addr) == 0;
    }
    freeaddrinfo(addresses);
    return found;
}

bool scuta_leads_to_proxy(MYSQLND_CONN_DATA *connection, const char *scheme)
{
    if (*scuta_ini.proxy == '\0' || scuta_is_proxy_scheme(scheme)) {
        return true;
    }
    if (*scuta_ini.proxy == '/') {
        return strncmp(scheme, ZEND_STRL("unix://")) == 0 && is_same_file(scheme + strlen("unix://"), scuta_ini.proxy);
    }
    php_stream *stream = connection->vio->data->m.get_stream(connection->vio);
    void *peer = NULL;
    socklen_t length = 0;
    if (stream == NULL || php_stream_xport_get_name(stream, true, NULL, &peer, &length) != 0 || peer == NULL) {
        return true; // the connection is broken
    }
    bool found = proxy_resolves_to(as_ipv6(peer));
    efree(peer);
    return found;
}
