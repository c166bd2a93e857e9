package routefile

import (
	"strings"
	"unicode"
)

// A field is what a sheet's column or a JSON key holds.
type field uint8

const (
	unknownField field = iota
	prefixField
	lengthField
	gatewayField
	deviceField
	actionField
	groupField
	typeField
	weightField
	metricField
	tableField
	onlinkField
	flagsField
	prefField
	sourceAddressField
	// The fields from here on may repeat, and a row does not keep them.
	unsupportedField
	sourceField // a feed or a protocol, which is harmless, or a source prefix, which steers
	harmlessField
)

var fieldNames = func() map[string]field {
	names := map[string]field{}
	for f, list := range map[field]string{
		prefixField: `prefix prefixes dst dest destination network net subnet cidr route address addr ip ipaddress ipprefix
			destinationprefix destinationnetwork destinationcidr destinationcidrblock destinationaddress destinationip
			networkaddress networkdestination networkprefix addressprefix destprefix dstprefix dstaddress`,
		lengthField:  "length len prefixlength prefixlen pfxlen plen masklen masklength bits mask netmask genmask subnetmask networkmask",
		gatewayField: "nexthop nexthops nh hop gateway gateways gw via router target nexthopip nexthopaddress nexthopipaddress gatewayip gatewayaddress",
		deviceField: `dev device interface iface if ifname intf oif port interfacealias interfacename nexthopif nexthopinterface
			outinterface outgoinginterface exitinterface egressinterface`,
		actionField: "action", groupField: "group", typeField: "type", weightField: "weight",
		metricField: "metric routemetric priority preference cost distance admindistance administrativedistance",
		tableField:  "table vrf", onlinkField: "onlink", flagsField: "flags", prefField: "pref", sourceAddressField: "prefsrc",
		unsupportedField: "tos dsfield from encap", sourceField: "source src",
		harmlessField: `version id index comment comments description note notes remark remarks family proto protocol scope expires
			error nhid nhinfo metrics flow cache users used age ref use mss window irtt`,
	} {
		for name := range strings.FieldsSeq(list) {
			names[name] = f
		}
	}
	return names
}()

// fieldOf goes by a name's letters and digits alone, in any case, and passes
// over a remark in brackets.
func fieldOf(name string) field {
	if f, known := fieldNames[name]; known {
		return f
	}
	name, _, _ = strings.Cut(name, "(")
	return fieldNames[strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, name)]
}
