package mb2c

import (
	"bytes"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// definition is an AVP with the flags that we send. Either M bit is accepted on receipt.
type definition struct {
	code     uint32
	flags    uint8
	name     string
	dataType string
}

const (
	flagM  = avp.Mbit
	flagV  = avp.Vbit
	flagVM = avp.Vbit | avp.Mbit

	grouped  = "Grouped"
	octets   = "OctetString"
	unsigned = "Unsigned32" // Enumerated too: it is the same four octets
	address  = "Address"
)

// RFC 6733.
var (
	hostIPAddress       = definition{257, flagM, "Host-IP-Address", address}
	authApplicationID   = definition{258, flagM, "Auth-Application-Id", unsigned}
	vendorApplicationID = definition{260, flagM, "Vendor-Specific-Application-Id", grouped}
	sessionID           = definition{263, flagM, "Session-Id", octets}
	originHost          = definition{264, flagM, "Origin-Host", octets}
	supportedVendorID   = definition{265, flagM, "Supported-Vendor-Id", unsigned}
	vendorID            = definition{266, flagM, "Vendor-Id", unsigned}
	resultCode          = definition{268, flagM, "Result-Code", unsigned}
	productName         = definition{269, 0, "Product-Name", octets}
	disconnectCause     = definition{273, flagM, "Disconnect-Cause", unsigned}
	authSessionState    = definition{277, flagM, "Auth-Session-State", unsigned}
	failedAVP           = definition{279, flagM, "Failed-AVP", octets} // kept as bytes: its content may be what could not be decoded
	errorMessage        = definition{281, 0, "Error-Message", octets}
	destinationRealm    = definition{283, flagM, "Destination-Realm", octets}
	proxyInfo           = definition{284, flagM, "Proxy-Info", octets}
	destinationHost     = definition{293, flagM, "Destination-Host", octets}
	originRealm         = definition{296, flagM, "Origin-Realm", octets}
	experimentalResult  = definition{297, flagM, "Experimental-Result", grouped}
	experimentalCode    = definition{298, flagM, "Experimental-Result-Code", unsigned}
)

// TS 29.468 6.4, and what it takes from TS 29.061, 29.212, 29.214 and 29.229.
var (
	maxBandwidth         = definition{515, flagVM, "Max-Requested-Bandwidth-DL", unsigned}
	supportedFeatures    = definition{628, flagV, "Supported-Features", grouped}
	featureListID        = definition{629, flagV, "Feature-List-ID", unsigned}
	featureList          = definition{630, flagV, "Feature-List", unsigned}
	tmgi                 = definition{900, flagVM, "TMGI", octets}
	startStop            = definition{902, flagVM, "MBMS-StartStop-Indication", unsigned}
	serviceArea          = definition{903, flagVM, "MBMS-Service-Area", octets}
	sessionDuration      = definition{904, flagVM, "MBMS-Session-Duration", octets}
	flowIdentifier       = definition{920, flagVM, "MBMS-Flow-Identifier", octets}
	restartCounter       = definition{932, flagV, "Restart-Counter", unsigned}
	qosInformation       = definition{1016, flagVM, "QoS-Information", grouped}
	guaranteedBitrate    = definition{1025, flagVM, "Guaranteed-Bitrate-DL", unsigned}
	qosClass             = definition{1028, flagVM, "QoS-Class-Identifier", unsigned}
	retentionPriority    = definition{1034, flagV, "Allocation-Retention-Priority", grouped}
	priorityLevel        = definition{1046, flagV, "Priority-Level", unsigned}
	bmscAddress          = definition{3500, flagVM, "BMSC-Address", address}
	bmscPort             = definition{3501, flagVM, "BMSC-Port", unsigned}
	bearerEvent          = definition{3502, flagVM, "MBMS-Bearer-Event", unsigned}
	eventNotification    = definition{3503, flagVM, "MBMS-Bearer-Event-Notification", grouped}
	bearerRequest        = definition{3504, flagVM, "MBMS-Bearer-Request", grouped}
	bearerResponse       = definition{3505, flagVM, "MBMS-Bearer-Response", grouped}
	bearerResult         = definition{3506, flagVM, "MBMS-Bearer-Result", unsigned}
	startTime            = definition{3507, flagVM, "MBMS-Start-Time", "Time"}
	allocationRequest    = definition{3509, flagVM, "TMGI-Allocation-Request", grouped}
	allocationResponse   = definition{3510, flagVM, "TMGI-Allocation-Response", grouped}
	allocationResult     = definition{3511, flagVM, "TMGI-Allocation-Result", unsigned}
	deallocationRequest  = definition{3512, flagVM, "TMGI-Deallocation-Request", grouped}
	deallocationResponse = definition{3513, flagVM, "TMGI-Deallocation-Response", grouped}
	deallocationResult   = definition{3514, flagVM, "TMGI-Deallocation-Result", unsigned}
	tmgiExpiry           = definition{3515, flagVM, "TMGI-Expiry", grouped}
	tmgiNumber           = definition{3516, flagVM, "TMGI-Number", unsigned}
)

var dictionary = load(
	hostIPAddress, authApplicationID, vendorApplicationID, sessionID, originHost, supportedVendorID, vendorID,
	resultCode, productName, disconnectCause, authSessionState, failedAVP, errorMessage, destinationRealm,
	proxyInfo, destinationHost, originRealm, experimentalResult, experimentalCode,

	maxBandwidth, supportedFeatures, featureListID, featureList, tmgi, startStop, serviceArea, sessionDuration,
	flowIdentifier, restartCounter, qosInformation, guaranteedBitrate, qosClass, retentionPriority, priorityLevel,
	bmscAddress, bmscPort, bearerEvent, eventNotification, bearerRequest, bearerResponse, bearerResult, startTime,
	allocationRequest, allocationResponse, allocationResult, deallocationRequest, deallocationResponse,
	deallocationResult, tmgiExpiry, tmgiNumber,

	// Known, so that their M bit is no error, but not acted on.
	definition{259, flagM, "Acct-Application-Id", unsigned},
	definition{267, 0, "Firmware-Revision", unsigned},
	definition{278, flagM, "Origin-State-Id", unsigned},
	definition{282, flagM, "Route-Record", octets},
	definition{261, flagM, "Redirect-Host-Usage", unsigned},
	definition{262, flagM, "Redirect-Max-Cache-Time", unsigned},
	definition{292, flagM, "Redirect-Host", octets},
	definition{294, 0, "Error-Reporting-Host", octets},
	definition{507, flagVM, "Flow-Description", octets},
	definition{3508, flagVM, "Radio-Frequency", unsigned},
	definition{299, flagM, "Inband-Security-Id", unsigned},
	definition{301, 0, "DRMP", unsigned},
	definition{516, flagVM, "Max-Requested-Bandwidth-UL", unsigned},
	definition{934, flagV, "MBMS-Cell-List", octets},
	definition{1026, flagVM, "Guaranteed-Bitrate-UL", unsigned},
	definition{1047, flagV, "Pre-emption-Capability", unsigned},
	definition{1048, flagV, "Pre-emption-Vulnerability", unsigned},
	definition{3517, flagVM, "MB2U-Security", unsigned},
)

// maxNesting is of grouped AVPs, of which MB2-C has three within each other.
const maxNesting = 8

// load makes a private dictionary: go-diameter's default one has no MB2-C.
func load(definitions ...definition) *dict.Parser {
	b := bytes.NewBufferString(`<diameter><application id="0">`)
	for _, d := range definitions {
		fmt.Fprintf(b, `<avp name="%s" code="%d" vendor-id="%d"><data type="%s"/></avp>`, d.name, d.code, d.vendor(), d.dataType)
	}
	b.WriteString(`</application></diameter>`)
	parser := &dict.Parser{MaxGroupedDepth: maxNesting}
	if err := parser.Load(b); err != nil {
		panic(err) // the definitions above are wrong
	}
	return parser
}

func (d definition) vendor() uint32 {
	if d.flags&flagV != 0 {
		return Vendor3GPP
	}
	return 0
}

func (d definition) of(data datatype.Type) *diam.AVP {
	return diam.NewAVP(d.code, d.flags, d.vendor(), data)
}

func (d definition) String() string { return fmt.Sprintf("%s (%d)", d.name, d.code) }
