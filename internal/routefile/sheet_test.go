package routefile_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/fibstore/fibstore/internal/fibtest"
)

const cleanSheet = "10.0.0.0/8 via 192.0.2.1\n172.16.0.0/12 via 192.0.2.2"

// savedSheets all hold cleanSheet.
var savedSheets = []string{
	"prefix,nexthop\n10.0.0.0/8,192.0.2.1\n172.16.0.0/12,192.0.2.2\n",
	"\ufeff\"Next Hop\";\"PREFIX\"\r\n\"192.0.2.1\";\"10.0.0.0/8\"\r\n;\r\n\r\n 192.0.2.2 ; \"172.16.0.0/12\" \r\n",
	"Routes via core to 10.0.0.0/8,,\n21.12.2026,,\n,,\nDestination,Gateway,\n10.0.0.0/8,192.0.2.1,\n172.16.0.0/12,192.0.2.2,\n",
	"Site A,\n10.0.0.0/8,192.0.2.1\n172.16.0.0/12,192.0.2.2",
	"sep=;\nprefix;gateway\n; a remark\n;another\n10.0.0.0/8;192.0.2.1\n;10.9.0.0/16;192.0.2.9\n172.16.0.0/12;192.0.2.2",
	";prefix;gateway\n;10.0.0.0/8;192.0.2.1\n; a remark\n;172.16.0.0/12;192.0.2.2",
	";prefix;gateway\n10.0.0.0/8;192.0.2.1\n172.16.0.0/12;192.0.2.2",
	"#,Prefix (CIDR),Next-Hop\n1,10.0.0.0/8,192.0.2.1\n2,172.16.0.0/12,192.0.2.2",
	"Network\tSubnet Mask\tGateway\tNotes\n10.0.0.0\t255.0.0.0\t192.0.2.1\t\"two\nlines, \"\"quoted\"\"\"\n172.16.0.0\t255.240.0.0\t192.0.2.2",
	"network,prefix,gw\n10.0.0.0,8.0,192.0.2.1\n172.16.0.0,/12,192.0.2.2",
	"prefix,length,gateway,device,type\n10.0.0.0/8,8,192.0.2.1,-,Static\n172.16.0.0,12,192.0.2.2,NULL,",
	"prefix,nexthop\n10.0.0.0/8,192.0.2.1\n\ufeffprefix,nexthop\n172.16.0.0/12,VIA 192.0.2.2\n\x1a",
	"Prefix        Next Hop\n10.0.0.0/8    192.0.2.1\n172.16.0.0/12 via 192.0.2.2",
	"10.0.0.0 255.0.0.0 192.0.2.1\n172.16.0.0 255.240.0.0 192.0.2.2 # why",
	"10.0.0.0\t8\t192.0.2.1\n172.16.0.0\t12\t192.0.2.2",
	"192.0.2.1,10.0.0.0/8\n192.0.2.2,172.16.0.0/12",
	"10.0.0.0/8|192.0.2.1\n172.16.0.0/12|192.0.2.2",
}

func TestSheetsAsPeopleSaveThem(t *testing.T) {
	for _, input := range savedSheets {
		checkTable(t, input, cleanSheet)
		checkTable(t, fibtest.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(input)), cleanSheet)
	}
}

var sheets = []struct{ input, want string }{
	{"prefix,nexthop,dev,weight\n::/0,fe80::1,e,3\n::/0,fe80::2,f,", "::/0 nexthop via fe80::1 dev e weight 3 nexthop via fe80::2 dev f"},
	{"prefix,nexthop,metric\n::/0,e,20\n::/0,f,10\n::/0,g,10\n::/0,blackhole,99", "::/0 nexthop dev f nexthop dev g"},
	{"prefix,nexthop\n::/0,\"fe80::1, fe80::2\"\n::1,Blackhole", "::/0 nexthop via fe80::1 nexthop via fe80::2\n::1/128 blackhole"},
	{"prefix,gateway,interface,onlink\nDefault,192.0.2.1,e,TRUE\n10.0.0.0/8,0.0.0.0,e,no", "0.0.0.0/0 via 192.0.2.1 dev e onlink\n10.0.0.0/8 dev e"},
	{"prefix;group;action\n;core;via 192.0.2.1\n::/0;core;", "group core via 192.0.2.1\n::/0 group core"},
	{"prefix,nexthop,Admin distance\n::/0,backup,200\n::/0,e,1", "::/0 dev e"},
	{"prefix,asn\n::/0,64500", "::/0 dev 64500"},
	{"1.0.0.0\t24\t64500_64501\n1.0.4.0\t22\t64500,64501", "1.0.0.0/24 dev 64500_64501\n1.0.4.0/22 nexthop dev 64500 nexthop dev 64501"},
	{"Kernel IP routing table\nDestination Gateway Genmask Flags Metric Ref Use Iface\n0.0.0.0 192.0.2.1 0.0.0.0 UG 100 0 0 e\n192.0.2.0 0.0.0.0 255.255.255.0 U 0 0 0 e",
		"0.0.0.0/0 via 192.0.2.1 dev e\n192.0.2.0/24 dev e"},
}

func TestSheetColumns(t *testing.T) {
	for _, c := range sheets {
		checkTable(t, c.input, c.want)
	}
}

func TestDoubtfulSheetsAreRefusedByLine(t *testing.T) {
	for input, want := range map[string]string{
		"prefix,nexthop\n::/0,192.0.2.300":                   `f:2: gateway: "192.0.2.300" is not an IP address`,
		"prefix,dev\n::/0,192.0.2.1":                         `f:2: "192.0.2.1" is no device name`,
		"prefix,dev\n::/0,e metric 5":                        `f:2: "e metric 5" is no device name`,
		"prefix,nexthop\n010.0.0.0/8,e":                      `f:2: address "010.0.0.0" is ambiguous`,
		"prefix,nexthop\n::/0,n/a":                           "f:2: the next hop is missing",
		"prefix,nexthop\n::/0,#N/A":                          `f:2: "#N/A" is no next hop`,
		"prefix,nexthop\n#N/A,e":                             "f:2: the first cell holds the spreadsheet error",
		"prefix;nexthop\n;192.0.2.1":                         "f:2: the prefix is missing",
		"prefix,nexthop,pref\n::/0,e,5":                      "f:2: pref must be low, medium or high",
		"prefix,action\n::/0,drop":                           `f:2: "drop" is no action`,
		"prefix,nexthop,type\n::/0,e,reject":                 `f:2: "reject" is no type of route`,
		"prefix,nexthop,action\n::/0,e,blackhole":            "f:2: there is both the action",
		"prefix,nexthop\n::/0,e\n::/0,blackhole":             `f:3: ::/0 is "blackhole" here`,
		"prefix,nexthop,weight\n::/0,e,2\n::/0,e,3":          "f:3: ::/0 has this next hop on another line too",
		"prefix,nexthop,dev\n::/0,fe80::1 fe80::2,e":         "f:2: a device, a weight or onlink beside several",
		"prefix,nexthop\n::/0,fe80::1,fe80::2":               `f:2: unexpected "fe80::2" after the last column`,
		"::/0,fe80::1,office":                                `f:1: unexpected "office" after the last column`,
		"prefix,nexthop\n\"::/0,e\n::1,e":                    "f:2: a quote is never closed",
		"prefix,nexthop\n\"::\"/0,e":                         `f:2: unexpected "/0" after a closing quote`,
		"net,mask,gw\n10.0.0.0,,e":                           `f:2: the length or netmask of "10.0.0.0" is missing`,
		"net,mask,gw\n10.0.0.0,0.255.255.255,e":              `f:2: "0.255.255.255" is not a netmask`,
		"net,mask,gw\n10.0.0.0/8,16,e":                       "f:2: 10.0.0.0/8 does not agree",
		"net,mask,gw\n::,255.0.0.0,e":                        `f:2: the IPv6 address "::" needs a length`,
		"10.0.0.0,2E+01,e":                                   `f:1: "2E+01" is no prefix length`,
		"net,size,gw\n10.0.0.0,8,e":                          `f:2: "size" may hold the length of 10.0.0.0`,
		"net,uplink,dev\n10.0.0.0/8,192.0.2.1,e":             `f:2: "uplink" may hold the gateway`,
		"block,address,dev\n10.0.0.0/8,192.0.2.1,e":          `f:2: the column "block" may hold the prefix`,
		"192.0.2.1,10.0.0.0/8\n192.0.2.2,10.1.0.0":           `f:2: "10.1.0.0" needs a length`,
		"prefix,gateway,via\n":                               `f:1: the columns "gateway" and "via" mean the same`,
		"network,netmask\n10.0.0.0,255.0.0.0":                "f:1: the header \"network,netmask\" has no column for the next hop",
		"prefix gateway dev\n::/0 e":                         "f:2: the row has 2 cells under 3 columns",
		"prefix,nexthop,tos\n::/0,e,0\n::1,e,0x10":           `f:3: "tos" cannot be held`,
		"prefix,nexthop,source\n::/0,e,bgp\n::1,e,fd00::/8":  `f:3: "from" cannot be held`,
		"dflt,e\n::1,e":                                      `f:1: "dflt" is not an IP address`,
		"prefix,nexthop,note\nx,e,\"a\nb\"\n::1,e\ny,e\n::2": "f:2: \"x\" is not an IP address\nf:5: \"y\" is not an IP address\nf:6: the next hop is missing",
	} {
		checkRefused(t, readTable, input, want)
	}
}

func TestWhatASheetLeavesOutIsSaid(t *testing.T) {
	f := fibtest.Must(readTable("Site A\nowner,prefix,nexthop\nops,::1,e\n#2,::2,e"))
	said := fmt.Sprint(f.Notes, f.Warnings)
	for _, want := range []string{"took 1 line above the table as its title", `ignored the columns "owner"`, "though they look like routes; the first is line 4"} {
		if !strings.Contains(said, want) {
			t.Errorf("%s lacks %q", said, want)
		}
	}
}
