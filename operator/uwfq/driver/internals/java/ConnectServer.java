package uwfq;

import java.io.ByteArrayInputStream;
import java.io.InputStream;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.KeyManager;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.connect.service.SessionKey;
import org.apache.spark.sql.connect.service.SparkConnectInterceptorRegistry;
import org.apache.spark.sql.connect.service.SparkConnectService;
import org.apache.spark.sql.connect.service.SparkConnectService$;
import org.sparkproject.connect.grpc.InsecureServerCredentials;
import org.sparkproject.connect.grpc.ServerCredentials;
import org.sparkproject.connect.grpc.ServerInterceptor;
import org.sparkproject.connect.grpc.ServerInterceptors;
import org.sparkproject.connect.grpc.TlsServerCredentials;
import org.sparkproject.connect.grpc.netty.NettyServerBuilder;
import org.sparkproject.connect.grpc.util.AdvancedTlsX509KeyManager;
import org.sparkproject.connect.grpc.util.CertificateUtils;

/** Spark's Connect service behind `ConnectDoor`. Spark's own server, open to all, never starts. */
public class ConnectServer {
    private final SparkContext context;
    private final ConnectDesk desk;
    private final AdvancedTlsX509KeyManager identity;

    public ConnectServer(SparkContext context, ConnectDesk desk) throws Exception {
        this.context = context;
        this.desk = desk;
        identity = new AdvancedTlsX509KeyManager();
        fence(context.addedFiles());
        fence(context.addedJars());
        fence(context.addedArchives());
        // Progress for clients, and the tab in Spark's UI.
        Method listeners =
            SparkConnectService$.class.getDeclaredMethod("createListenerAndUI", SparkContext.class);
        listeners.setAccessible(true);
        listeners.invoke(SparkConnectService$.MODULE$, context);
    }

    /** PEM, the key in PKCS #8. Holds from the next connection on. */
    public void identify(String chain, String key) throws Exception {
        identity.updateIdentityCredentials(CertificateUtils.getPrivateKey(stream(key)),
            CertificateUtils.getX509Certificates(stream(chain)));
    }

    /** Returns the port. */
    public int listen(String host, int port, boolean tls) throws Exception {
        ServerCredentials credentials = InsecureServerCredentials.create();
        if (tls) {
            credentials =
                TlsServerCredentials.newBuilder().keyManager(new KeyManager[] {identity}).build();
        }
        NettyServerBuilder server =
            NettyServerBuilder.forAddress(new InetSocketAddress(host, port), credentials);
        server.maxInboundMessageSize((int) context.conf().getSizeAsBytes(
            "spark.connect.grpc.maxInboundMessageSize", "128m"));
        // Pings find a client that went without closing its connection.
        server.keepAliveTime(60L, TimeUnit.SECONDS);
        server.keepAliveTimeout(60L, TimeUnit.SECONDS);
        server.permitKeepAliveTime(5L, TimeUnit.SECONDS);
        server.permitKeepAliveWithoutCalls(true);
        // The last to be added sees a call first: the lock, Spark's, which unpack plans, the door.
        server.addService(ServerInterceptors.intercept(new SparkConnectService(false).bindService(),
            new ServerInterceptor[] {new ConnectDoor(desk, context)}));
        SparkConnectInterceptorRegistry.chainInterceptors(server);
        server.intercept(new ConnectDoor.Lock(desk));
        return server.build().start().getPort();
    }

    static void closeSession(SessionKey key) throws Exception {
        Object manager = SparkConnectService$.MODULE$.sessionManager();
        for (Method method : manager.getClass().getMethods()) {
            if (method.getName().equals("closeSession")) {
                // Spark 4.1 added whether the session may be opened again.
                method.invoke(manager, method.getParameterCount() == 1
                    ? new Object[] {key} : new Object[] {key, Boolean.FALSE});
            }
        }
    }

    private static InputStream stream(String text) {
        return new ByteArrayInputStream(text.getBytes(StandardCharsets.UTF_8));
    }

    /** Swaps the map inside Scala's wrapper, which the copies of the context share. */
    private static void fence(Object wrapper) throws Exception {
        Fence fence = new Fence();
        for (Class kind = wrapper.getClass(); kind != null; kind = kind.getSuperclass()) {
            for (Field field : kind.getDeclaredFields()) {
                if (field.getName().endsWith("underlying")) {
                    field.setAccessible(true);
                    fence.putAll((ConcurrentHashMap) field.get(wrapper));
                    field.set(wrapper, fence);
                    return;
                }
            }
        }
        throw new NoSuchFieldException(wrapper.getClass().getName() + ".underlying");
    }

    /**
     * Artifacts by session. Spark gives a job outside all sessions those of every session, and two
     * files of one name then fail its tasks. So a walk shows only the application's own.
     */
    static class Fence extends ConcurrentHashMap {
        public Set entrySet() {
            Object own = get("default");
            return own == null ? Collections.emptySet()
                : Collections.singletonMap("default", own).entrySet();
        }
    }
}
